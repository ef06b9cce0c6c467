"""Settings of the process that must be made before torch is imported."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path


def prepare_torch() -> None:
    """Set what torch's libraries read as they load. A value that the user has set is kept."""
    # Threads that spin while they wait make a network many times slower on a busy machine.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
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
