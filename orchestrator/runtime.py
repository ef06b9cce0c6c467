"""Settings of the process that must be made early: before torch is imported, or a thread starts."""

from __future__ import annotations

import ctypes
import os
import sys
from functools import cache
from pathlib import Path

# glibc's M_ARENA_MAX, M_MMAP_MAX and M_TRIM_THRESHOLD
_ALLOCATOR = {-8: 1, -4: 0, -1: 1 << 30}


def reuse_memory() -> None:
    """Have glibc serve large blocks from one heap that it keeps.

    It would map each afresh, and the page faults are a quarter of the time of Whisper's encoder.
    This affects the whole process, so only the command line calls it.
    """
    if sys.platform == "linux" and (configure := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, value in _ALLOCATOR.items():
            configure(setting, value)


def prepare_torch() -> None:
    """Set what torch's libraries read as they load. A value that the user has set is kept."""
    # Threads that spin while they wait make a network many times slower on a busy machine.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    # oneDNN would keep a convolution for each of 1,024 input lengths: 20 MB each in wav2vec2.
    os.environ.setdefault("ONEDNN_PRIMITIVE_CACHE_CAPACITY", "64")
    # On AMD processors MKL would pick slow kernels. Forcing AVX2 ones would crash without AVX2.
    if {"AuthenticAMD", "avx2"} <= _processor():
        os.environ.setdefault("MKL_DEBUG_CPU_TYPE", "5")


def has_bfloat16() -> bool:
    """Whether the processor multiplies such numbers itself, which makes training much faster."""
    return "avx512_bf16" in _processor()


@cache
def _processor() -> set[str]:
    """The words that Linux describes the first core with."""
    try:
        return set(Path("/proc/cpuinfo").read_text("ascii", "replace").partition("\n\n")[0].split())
    except OSError:
        return set()
