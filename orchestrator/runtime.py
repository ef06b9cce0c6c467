"""Settings of the process that must be made before torch is imported."""

from __future__ import annotations

import os
from pathlib import Path


def prepare_torch() -> None:
    """Let torch's MKL use its AVX2 kernels on AMD processors, where it would pick slow ones.

    MKL reads the variable as it loads. Forcing those kernels on a processor without AVX2 would
    crash, so nothing is set anywhere else. A value that the user has set is kept.
    """
    if _is_amd_with_avx2():
        os.environ.setdefault("MKL_DEBUG_CPU_TYPE", "5")


def _is_amd_with_avx2() -> bool:
    try:
        first_core = Path("/proc/cpuinfo").read_text("ascii", "replace").partition("\n\n")[0]
    except OSError:
        return False
    return {"AuthenticAMD", "avx2"} <= set(first_core.split())
