"""Settings of the process that must be made before torch is imported."""

from __future__ import annotations

import os
from pathlib import Path


def prepare_torch() -> None:
    """Set what torch's libraries read as they load. A value that the user has set is kept."""
    # Threads that spin while they wait make a network many times slower on a busy machine.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    # On AMD processors MKL would pick slow kernels. Forcing AVX2 ones would crash without AVX2.
    if _is_amd_with_avx2():
        os.environ.setdefault("MKL_DEBUG_CPU_TYPE", "5")


def _is_amd_with_avx2() -> bool:
    try:
        first_core = Path("/proc/cpuinfo").read_text("ascii", "replace").partition("\n\n")[0]
    except OSError:
        return False
    return {"AuthenticAMD", "avx2"} <= set(first_core.split())
