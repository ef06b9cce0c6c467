"""Sending a function with its arguments to another process, through a folder that both can read.

A large value that many calls share is written once, and a worker reads it once. Those are the
values that cache a `fingerprint`, and the functions that are `Shared`.
"""

from __future__ import annotations

import copyreg
import io
import pickle
import threading
import uuid
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
from numba.core.dispatcher import Dispatcher

from orchestrator.errors import CrosspassError

_INLINE = 1 << 19  # bytes; a larger message goes through the folder

_received: dict[str, Any] = {}  # in a worker, by path
_receiving = threading.RLock()


@dataclass(frozen=True, eq=False)
class Shared:
    """A function that is sent once, with all that it has captured."""

    function: Callable[..., Any]

    def __call__(self, *args: object) -> Any:
        return self.function(*args)


class Sender:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.RLock()
        self._sent: dict[int, str] = {}  # by the id of a value that is still alive

    def pack(self, call: Callable[[], object]) -> bytes | str:
        """A message, or its path, which stays valid for as long as `call` lives."""
        message = self._pickled(call)
        if len(message) <= _INLINE:
            return message
        self._write(call, message)
        return self._sent[id(call)]

    def path_of(self, value: object) -> str:
        with self._lock:
            if id(value) not in self._sent:
                self._write(value, self._pickled(value))
            return self._sent[id(value)]

    def _write(self, value: object, content: bytes) -> None:
        path = self._folder / f"{uuid.uuid4().hex}.pickle"
        path.write_bytes(content)
        self._sent[id(value)] = str(path)
        weakref.finalize(value, self._forget, id(value))

    def _forget(self, key: int) -> None:
        Path(self._sent.pop(key)).unlink(missing_ok=True)

    def _pickled(self, value: object) -> bytes:
        buffer = io.BytesIO()
        _Pickler(buffer, self, value).dump(value)
        return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, sender: Sender, whole: object) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._sender, self._whole = sender, whole

    def persistent_id(self, value: object) -> str | None:
        kind: type = type(value)
        if value is self._whole or not _is_ours(kind):
            return None
        cached = "fingerprint" in _caches(kind) or "fingerprint" in vars(value)
        return self._sender.path_of(value) if cached or isinstance(value, Shared) else None

    def reducer_override(self, value: Any) -> Any:
        kind: type = type(value)
        if isinstance(value, Path):  # a worker has another working directory
            return Path, (str(value.absolute()),)
        if isinstance(value, Dispatcher):  # by name, it finds its compiled code
            return _imported, (value.py_func.__module__, value.py_func.__name__)
        if _is_ours(kind) and (caches := _caches(kind) - {"fingerprint"}):
            # What is cached may be a loaded network, and is made again where it is needed.
            state = {key: item for key, item in dict(vars(value)).items() if key not in caches}
            return copyreg.__newobj__, (kind,), state  # type: ignore[attr-defined]
        return super().reducer_override(value)


@cache
def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("orchestrator.") and bool(kind.__dictoffset__)


@cache
def _caches(kind: type) -> frozenset[str]:
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return frozenset(name for name, member in members if isinstance(member, cached_property))


def _imported(module: str, name: str) -> Any:
    return getattr(import_module(module), name)


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, path: str) -> Any:
        with _receiving:
            if path not in _received:
                try:
                    _received[path] = _Unpickler(io.BytesIO(Path(path).read_bytes())).load()
                except (FileNotFoundError, PermissionError):
                    raise CrosspassError(
                        f"{path}: a worker cannot read this file. Put store= where every worker "
                        "has it under the same path, and start them as the same user."
                    ) from None
            return _received[path]


def unpack(message: bytes | str) -> Any:
    """Shared values whose senders have let go of them are dropped first."""
    with _receiving:
        for path in [path for path in _received if not Path(path).exists()]:
            del _received[path]
    if isinstance(message, str):
        return _Unpickler(io.BytesIO()).persistent_load(message)
    return _Unpickler(io.BytesIO(message)).load()
