"""Dataclasses of arrays on disk: one `.npz` holding the arrays and a JSON description.

Nothing is pickled and no class name is stored. The reader is told which type to expect and follows
its annotations, so classes can move, and a field added later needs only a default.
"""

from __future__ import annotations

import dataclasses
import json
import types
import typing
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import replacing
from orchestrator.records import Array

# A changed byte can also claim a compression or an encryption that the file does not have.
DAMAGE = zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError


class DamagedBundleError(CrosspassError):
    """A stored file is cut short, corrupt, or of another type than expected."""


def save_bundle(path: Path, value: object) -> None:
    """Store dataclasses, lists, tuples, string-keyed mappings, arrays and scalars, nested."""
    pools: dict[str, list[Array]] = {}
    description = json.dumps(_encode(value, pools), ensure_ascii=False).encode("utf-8")
    # One member per element type, so that a list of thousands of small arrays loads quickly.
    members: dict[str, Any] = {
        name: np.concatenate([array.ravel() for array in pool]) for name, pool in pools.items()
    }
    for name, pool in pools.items():
        members[f"{name}.offsets"] = np.cumsum([0] + [array.size for array in pool])
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, json=np.frombuffer(description, np.uint8), **members)


def load_bundle(path: Path, kind: Any) -> Any:
    """Read a value of the annotated type `kind`."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            members = {name: archive[name] for name in archive.files}
        return _decode(json.loads(members["json"].tobytes()), kind, members)
    except DAMAGE as error:
        raise DamagedBundleError(f"{path}: the file is damaged ({error}). Restore it.") from error


def _encode(value: Any, pools: dict[str, list[Array]]) -> Any:
    if isinstance(value, np.ndarray):
        pool = pools.setdefault(value.dtype.name, [])
        pool.append(value)
        return {"array": [value.dtype.name, len(pool) - 1, value.shape]}
    if isinstance(value, np.generic):
        return value.item()
    if dataclasses.is_dataclass(value):
        return {f.name: _encode(getattr(value, f.name), pools) for f in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _encode(item, pools) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item, pools) for item in value]
    return value


@cache
def _field_types(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _decode(value: Any, kind: Any, members: Mapping[str, Array]) -> Any:
    if not isinstance(value, dict | list):
        return value
    origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        (kind,) = (option for option in arguments if option is not type(None))
        return _decode(value, kind, members)
    if isinstance(value, list):
        if origin is tuple and arguments[-1] is not Ellipsis:
            return tuple(_decode(v, k, members) for v, k in zip(value, arguments, strict=True))
        if not arguments:
            return value
        items = [_decode(item, arguments[0], members) for item in value]
        return tuple(items) if origin is tuple else items
    if origin is np.ndarray:
        name, index, shape = value["array"]
        offsets = members[f"{name}.offsets"]
        return members[name][offsets[index] : offsets[index + 1]].reshape(shape)
    if isinstance(origin, type) and dataclasses.is_dataclass(origin):
        fields = _field_types(origin)
        return origin(**{key: _decode(item, fields[key], members) for key, item in value.items()})
    if not arguments:
        return value
    return {key: _decode(item, arguments[1], members) for key, item in value.items()}
