"""The one place where k2 is imported."""

from __future__ import annotations

import importlib
import logging
import platform
import re
import shutil
import sys
import threading
from functools import cache
from pathlib import Path
from types import ModuleType

from filelock import FileLock
from platformdirs import user_cache_path

from orchestrator.decoding import k2_wheel
from orchestrator.errors import CrosspassError
from orchestrator.runtime import prepare_torch

log = logging.getLogger(__name__)
_loading = threading.Lock()


def load_k2() -> ModuleType:
    """The installed k2 if it works; otherwise the pinned build, fetched once into the cache."""
    with _loading:
        return _load()


@cache
def _load() -> ModuleType:
    prepare_torch()
    torch_version = importlib.import_module("torch").__version__.partition("+")[0]
    try:
        return importlib.import_module("k2")
    except (ImportError, OSError) as error:
        if not k2_wheel.suits_platform() or torch_version != k2_wheel.TORCH_VERSION:
            raise _explain(error, torch_version) from None
    for name in [name for name in sys.modules if name.partition(".")[0] in ("k2", "_k2")]:
        del sys.modules[name]
    sys.path.insert(0, str(_cached_copy()))
    importlib.invalidate_caches()
    try:
        return importlib.import_module("k2")
    except (ImportError, OSError) as error:
        raise CrosspassError(
            f"{sys.path[0]}: k2 {k2_wheel.VERSION} does not load ({_one_line(error)}). It needs "
            f"the package index's own build of torch {torch_version}, not a CPU-only one. "
            "If that is installed, delete this folder."
        ) from None


def _cached_copy() -> Path:
    folder = user_cache_path("crosspass", ensure_exists=True) / f"k2-{k2_wheel.VERSION}"
    if folder.is_dir():
        return folder
    with FileLock(f"{folder}.lock"):
        if not folder.is_dir():
            log.info("Fetching k2 %s (100 MB) with pip into %s, once", k2_wheel.VERSION, folder)
            partial = Path(f"{folder}.partial")
            shutil.rmtree(partial, ignore_errors=True)
            k2_wheel.install(partial)
            partial.rename(folder)
    return folder


def _explain(error: Exception, torch_version: str) -> CrosspassError:
    remedy = f"Install a k2 built for torch {torch_version}, from k2's own site"
    if built := re.search(r"built using PyTorch (\S+)", str(error)):
        return CrosspassError(
            f"k2 was built for torch {built[1]}, but torch {torch_version} is installed. "
            f"{remedy}, or torch=={built[1]}."
        )
    if "libpython" in str(error):
        return CrosspassError(
            f"k2 needs Python's shared library ({_one_line(error)}). Install it (on Debian, "
            f"libpython3.{sys.version_info.minor}), or add its folder to LD_LIBRARY_PATH."
        )
    absent = isinstance(error, ModuleNotFoundError) and error.name == "k2"
    return CrosspassError(
        f"k2 {'is not installed' if absent else f'does not load ({_one_line(error)})'}, and the "
        f"build that Crosspass can fetch needs torch {k2_wheel.TORCH_VERSION} and Python 3.11 on "
        f"Linux x86-64, not torch {torch_version} and Python {platform.python_version()} on "
        f"{platform.system()} {platform.machine()}. {remedy}."
    )


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
