"""Values that stay on disk until they are needed, so that memory does not grow with a corpus."""

from __future__ import annotations

import dataclasses
import re
import shutil
import uuid
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numpy as np
from filelock import FileLock, Timeout

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import replacing
from orchestrator.formats.bundle import DAMAGE, DamagedBundleError, load_bundle
from orchestrator.records import Array

T = TypeVar("T")

SCRATCH = "scratch"  # the store's folder of them


@dataclass(frozen=True)
class Kept(Generic[T]):
    """A bundle in the store, or a bare array in a scratch folder. Its name stands for it."""

    path: str

    @property
    def fingerprint(self) -> str:
        return Path(self.path).stem

    def load(self, kind: Any = Array) -> T:
        try:
            if self.path.endswith(".npy"):
                return cast(T, np.load(self.path))
            return cast(T, load_bundle(Path(self.path), kind))
        except (FileNotFoundError, DamagedBundleError, ValueError, EOFError):
            raise CrosspassError(
                f"{self.path}: the file was removed or damaged during the run. "
                "The same command computes it again."
            ) from None

    def is_whole(self) -> bool:
        """Whether the bundle is there, with the right checksums."""
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.testzip() is None
        except (OSError, *DAMAGE):
            return False


def kept_within(value: object) -> Iterator[Kept[Any]]:
    """Those in nested dataclasses, lists and tuples."""
    if isinstance(value, Kept):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from kept_within(item)
    elif dataclasses.is_dataclass(value):
        yield from kept_within([getattr(value, f.name) for f in dataclasses.fields(value)])


def spill(array: Array, folder: Path) -> Kept[Array]:
    path = folder / f"{uuid.uuid4().hex}.npy"
    with replacing(path) as scratch, scratch.open("wb") as file:
        # `np.save` would report a full disk without its error number.
        contiguous = np.ascontiguousarray(array)
        header = np.lib.format.header_data_from_array_1_0(contiguous)
        np.lib.format.write_array_header_1_0(file, header)
        file.write(contiguous.reshape(-1).view(np.uint8).data)
    return Kept(str(path))


class Scratch:
    """A private folder in a store, which lasts as long as this object.

    It is locked meanwhile, which tells it from one that a killed run has left.
    """

    def __init__(self, root: Path) -> None:
        (root / SCRATCH).mkdir(parents=True, exist_ok=True)
        clear_scratch(root)
        self.folder = root / SCRATCH / uuid.uuid4().hex
        lock = _lock(self.folder)
        lock.acquire()
        self.close = weakref.finalize(self, _remove, self.folder, lock)
        self.folder.mkdir(0o700)


def clear_scratch(root: Path) -> None:
    """Remove the folders that killed runs have left."""
    for folder in filter(Path.is_dir, (root / SCRATCH).glob("*")):
        if re.fullmatch("[0-9a-f]{32}", folder.name):
            with suppress(Timeout, PermissionError):
                (lock := _lock(folder)).acquire(timeout=0)
                _remove(folder, lock)


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_suffix(".lock"), thread_local=False)


def _remove(folder: Path, lock: FileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    Path(lock.lock_file).unlink(missing_ok=True)
    lock.release()
