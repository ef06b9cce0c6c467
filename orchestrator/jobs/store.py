"""Results of pure functions, kept on disk under the hash of their code and inputs."""

from __future__ import annotations

import logging
import typing
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from filelock import FileLock
from platformdirs import user_cache_path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import replacing, write_text
from orchestrator.formats.bundle import DamagedBundleError, load_bundle, save_bundle
from orchestrator.jobs.fingerprint import code_fingerprint, fingerprint
from orchestrator.jobs.kept import Kept, Scratch, kept_within
from orchestrator.jobs.workers import Workers

P = ParamSpec("P")
R = TypeVar("R")

log = logging.getLogger(__name__)

CHECKSUM = ".crc"  # the suffix of the file beside one that has no checksum of its own


def store_root(given: Path | None) -> Path:
    return (given or user_cache_path("crosspass") / "store").absolute()


class Store:
    """A folder of finished jobs, and the workers that compute the missing ones.

    A job is a module-level function. One that is given the store or the workers hands out further
    work, and so runs in this process; any other runs where the executor puts it.
    """

    # A job may run further jobs; where they are kept is no part of its identity.
    fingerprint = "store"

    def __init__(
        self,
        root: Path | None = None,
        workers: Workers | None = None,
        on_use: Callable[[Path], None] = lambda path: None,
    ) -> None:
        self.root, self.workers, self._on_use = store_root(root), workers or Workers(), on_use

    def __reduce__(self) -> tuple[Any, ...]:
        """On another machine, it runs its jobs there."""
        return Store, (self.root, Workers(1))

    def run(self, job: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        """Load `job(*args, **kwargs)` as its return annotation says, or compute and keep it."""
        path, leads = self._path(job, (args, sorted(kwargs.items())), ".npz"), _leads(args)
        if found := self._load(job, path, leads):
            return typing.cast(R, found[0])
        with _sole_maker(path):
            if found := self._load(job, path, leads):
                return typing.cast(R, found[0])
            result = self._compute(job, args, kwargs, path, wanted=True)
        for kept in kept_within(result) if leads else ():
            self._on_use(Path(kept.path))
        return typing.cast(R, result)

    def keep(self, job: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> Kept[R]:
        """As `run`, but the result stays on disk."""
        path = self._path(job, (args, sorted(kwargs.items())), ".npz")
        kept: Kept[R] = Kept(str(path))
        if not kept.is_whole():
            with _sole_maker(path):
                if not kept.is_whole():
                    _discard(path)
                    self._compute(job, args, kwargs, path, wanted=False)
        return kept

    def put(self, value: R) -> Kept[R]:
        """Keep a large part of a job's result in a file of its own."""
        path = self.root / "parts" / f"{fingerprint(value)}.npz"
        save_bundle(path, value)
        return Kept(str(path))

    def file(self, job: Callable[..., object], *args: object, suffix: str) -> Path:
        """The file that `job(*args, target)` writes, for results too large to hold in memory."""
        path = self._path(job, args, suffix)
        if not _has_its_checksum(path):
            with _sole_maker(path):
                if not _has_its_checksum(path):
                    _discard(path)
                    self.workers.call(_write, job, code_fingerprint(job), args, path)
        return path

    def scratch(self) -> Scratch:
        return Scratch(self.root)

    def _path(self, job: Callable[..., object], inputs: object, suffix: str) -> Path:
        key = fingerprint(code_fingerprint(job), inputs)
        path = self.root / job.__name__.strip("_") / f"{key}{suffix}"
        self._on_use(path)
        return path

    def _load(self, job: Callable[..., object], path: Path, leads: bool) -> tuple[Any] | None:
        try:
            result = load_bundle(path, _result_type(job))
        except FileNotFoundError:
            return None
        except DamagedBundleError:
            _discard(path)
            return None
        for kept in kept_within(result) if leads else ():
            here = Path(kept.path).resolve().is_relative_to(self.root.resolve())
            if not here or not kept.is_whole():
                return None
            self._on_use(Path(kept.path))
        return (result,)

    def _compute(
        self,
        job: Callable[..., object],
        args: Sequence[object],
        kwargs: Mapping[str, object],
        path: Path,
        wanted: bool,
    ) -> object:
        inputs = job, code_fingerprint(job), args, kwargs, path, wanted
        return _save(*inputs) if _leads(args) else self.workers.call(_save, *inputs)


def _leads(args: Sequence[object]) -> bool:
    return any(isinstance(argument, Store | Workers) for argument in args)


@cache
def _result_type(job: Callable[..., object]) -> Any:
    return typing.get_type_hints(job)["return"]


@contextmanager
def _sole_maker(path: Path) -> Iterator[None]:
    """Wait while another run makes this file. A killed run's lock ends with it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = path.with_name(f".{path.stem}.lock")
    with FileLock(lock):
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)


def _discard(path: Path) -> None:
    if path.exists():
        log.warning("%s is damaged, and is computed again", path)
        path.unlink(missing_ok=True)


def _save(
    job: Callable[..., object],
    code: str,
    args: Sequence[object],
    kwargs: Mapping[str, object],
    path: Path,
    wanted: bool,
) -> object:
    _check_code(job, code)
    save_bundle(path, result := job(*args, **kwargs))
    return result if wanted else None


def _write(job: Callable[..., object], code: str, args: Sequence[object], path: Path) -> None:
    _check_code(job, code)
    with replacing(path) as scratch:
        job(*args, scratch)
        write_text(path.with_suffix(CHECKSUM), _checksum(scratch))


def _check_code(job: Callable[..., object], code: str) -> None:
    if code_fingerprint(job) != code:
        raise CrosspassError("a worker runs another release of Crosspass. Install this one there.")


def _has_its_checksum(path: Path) -> bool:
    try:
        status, expected = path.stat(), path.with_suffix(CHECKSUM).read_bytes()
        return _known_checksum(path, status.st_size, status.st_ctime_ns).encode() == expected
    except FileNotFoundError:
        return False


@cache
def _known_checksum(path: Path, size: int, changed: int) -> str:
    return _checksum(path)


def _checksum(path: Path) -> str:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return f"{value:08x}\n"
