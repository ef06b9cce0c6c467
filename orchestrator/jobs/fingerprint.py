"""A job's identity: the hash of its code and of its inputs' content."""

from __future__ import annotations

import dataclasses
import hashlib
import re
import sys
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(
    r"^\s*from ((?:orchestrator|data_prep)[\w.]*) import \(?\s*(\w+)", re.MULTILINE
)


def fingerprint(*values: object) -> str:
    """Hash scalars, arrays, files, dataclasses and collections of them by content.

    An object with a `fingerprint` attribute stands for that string. Large values that many jobs
    share define it as a cached property, and so are read only once.
    """
    digest = hashlib.sha256()
    _feed(values, digest.update)
    return digest.hexdigest()[:32]


def fields_fingerprint(value: Any) -> str:
    """The hash of a dataclass's fields, for use in its own `fingerprint` property."""
    return fingerprint([getattr(value, f.name) for f in dataclasses.fields(value) if f.compare])


@cache
def code_fingerprint(function: Callable[..., object]) -> str:
    """Hash the function's module and the project's modules that it imports, at any depth."""
    source = sys.modules[function.__module__].__file__
    return fingerprint(function.__qualname__, _sources_fingerprint(Path(source or "")))


@cache
def _sources_fingerprint(start: Path) -> str:
    sources: dict[Path, str] = {}
    pending = [start]
    while pending:
        path = pending.pop()
        if path in sources or not path.is_file():
            continue
        sources[path] = path.read_text(encoding="utf-8")
        for module, name in _IMPORT.findall(sources[path]):
            stem = _ROOT.joinpath(*module.split("."))
            pending += [stem.with_suffix(".py"), stem / f"{name}.py"]
    return fingerprint(sorted(sources.values()))


@cache
def _file_fingerprint(path: Path, size: int, changed: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _feed(value: Any, update: Callable[[Any], None]) -> None:
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        update(repr(value).encode() + b";")
    elif isinstance(value, np.ndarray):
        update(f"{value.dtype}{value.shape}".encode())
        update(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
    elif isinstance(value, Path):
        status = value.stat()
        _feed(_file_fingerprint(value.resolve(), status.st_size, status.st_ctime_ns), update)
    elif hasattr(value, "fingerprint"):
        _feed(value.fingerprint, update)
    elif dataclasses.is_dataclass(value):
        _feed(fields_fingerprint(value), update)
    elif isinstance(value, Mapping):
        _feed(list(value.items()), update)
    elif isinstance(value, set | frozenset):
        _feed(sorted(value), update)
    elif isinstance(value, list | tuple):
        update(f"[{len(value)}".encode())
        for item in value:
            _feed(item, update)
    else:
        raise TypeError(f"a job cannot take a {type(value).__name__}: give it a `fingerprint`")
