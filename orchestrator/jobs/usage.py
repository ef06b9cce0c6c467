"""Which files of a store are in use, so that the others can be cleared.

Each run lists the files that it uses in `runs/`, after a first line that names its output folder.
A file is in use while a run that lists it is under way, or that run's output is still there.
"""

from __future__ import annotations

import json
import re
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.kept import SCRATCH, clear_scratch
from orchestrator.jobs.store import Store, store_root
from orchestrator.jobs.workers import Workers, one_blas_thread

_RUNS = "runs"
# Nothing else is ever removed, even if store= names the wrong folder.
_STORED = re.compile(r"[0-9a-f]{32}\.\w+|\.[0-9a-f]{12}\.partial\.\w+|\.[0-9a-f]{32}\.lock")
_RECORD = re.compile(r"[0-9a-f]{32}\.[0-9a-f]{32}\.txt")


@contextmanager
def recorded_store(root: Path | None, workers: Workers, out: Path | None) -> Iterator[Store]:
    """A store for one run. If the run succeeds, its list replaces the earlier ones of `out`."""
    root, target = store_root(root), str(out.resolve()) if out else None
    running = Store(root).scratch()  # its lock shows that the run is under way
    record = root / _RUNS / f"{fingerprint(target)}.{running.folder.name}.txt"
    record.parent.mkdir(exist_ok=True)
    lock = threading.Lock()
    try:
        with record.open("ab", buffering=0) as file, one_blas_thread():

            def note(path: Path) -> None:
                with lock:
                    file.write(f"{_key(path)}\n".encode())

            file.write(json.dumps(target).encode() + b"\n")
            yield Store(root, workers, note)
        for earlier in record.parent.glob(f"{fingerprint(target)}.*.txt"):
            if earlier != record and not _folder_of(earlier).exists():
                earlier.unlink(missing_ok=True)
    finally:
        running.close()


@dataclass
class Usage:
    """Of one kind of job."""

    files: int = 0
    size: int = 0  # bytes
    unused: int = 0  # bytes


def survey(root: Path, *, clear: bool) -> dict[str, Usage]:
    """The store as it was found. With `clear`, what nothing uses is removed."""
    clear_scratch(root)
    used: set[str] = set()
    # What was written since a running run began may be a part of a job that is not yet listed.
    began = float("inf")
    for record in (path for path in (root / _RUNS).glob("*") if _RECORD.fullmatch(path.name)):
        with suppress(FileNotFoundError):
            first, *keys = record.read_text("utf-8", "replace").split("\n")
            if live := _folder_of(record).exists():
                began = min(began, _folder_of(record).stat().st_mtime)
            if live or _output_exists(first):
                used.update(keys)
            elif clear:
                record.unlink()
    found: dict[str, Usage] = defaultdict(Usage)
    for path in sorted(root.glob("*/*")):
        if path.parent.name in (_RUNS, SCRATCH) or not _STORED.fullmatch(path.name):
            continue
        with suppress(FileNotFoundError):
            status, usage = path.stat(), found[path.parent.name]
            usage.files += 1
            usage.size += status.st_size
            if _key(path) not in used and status.st_mtime < began:
                usage.unused += status.st_size
                if clear:
                    path.unlink()
    return dict(found)


def _key(path: Path) -> str:
    """A file and its checksum have the same one."""
    return f"{path.parent.name}/{path.stem}"


def _folder_of(record: Path) -> Path:
    """The scratch folder that a run has for as long as it is under way."""
    return record.parents[1] / SCRATCH / record.name.split(".")[1]


def _output_exists(line: str) -> bool:
    try:
        return Path(json.loads(line)).exists()
    except (ValueError, TypeError):
        return False
