"""From a recipe's plain mappings to the dataclasses that hold settings."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from orchestrator.errors import CrosspassError

T = TypeVar("T")


def build(kind: type[T], values: Mapping[str, Any], where: str) -> T:
    """Fill the dataclass `kind`. A value must have its default's type; null leaves the default."""
    fields = {field.name: field for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    checked = {}
    for name, value in values.items():
        if name not in fields:
            raise CrosspassError(f"{where}: unknown setting {name!r}. Use {', '.join(fields)}.")
        if value is None:
            continue
        default = fields[name].default
        if isinstance(default, tuple) and isinstance(value, list):
            value = tuple(value)
        elif isinstance(default, float) and type(value) is int:
            value = float(value)
        if default not in (None, dataclasses.MISSING) and type(value) is not type(default):
            expected = "list" if isinstance(default, tuple) else type(default).__name__
            raise CrosspassError(f"{where}: {name}={value!r} is no {expected}. Give one.")
        checked[name] = value
    return kind(**checked)
