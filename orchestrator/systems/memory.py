"""Handing freed memory back, so that two networks that take turns do not each keep their peak."""

from __future__ import annotations

import ctypes
import sys


def release_memory() -> None:
    """glibc keeps what a thread frees for that thread, and CTranslate2 has threads of its own."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
