"""The one place where k2 is imported."""

from __future__ import annotations

import importlib
from functools import cache
from types import ModuleType

from orchestrator.runtime import prepare_torch


@cache
def load_k2() -> ModuleType:
    prepare_torch()
    return importlib.import_module("k2")
