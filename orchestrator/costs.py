"""What a command costs with its children, as `make eval` and the benchmarks report it."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Cost:
    cpu: float  # seconds, user plus system
    elapsed: float
    megabytes: float  # at the peak

    @property
    def cells(self) -> list[str]:
        return [f"{figure:.0f}" for figure in (self.cpu, self.elapsed, self.megabytes)]


def run_command(arguments: Sequence[object], **options: Any) -> tuple[int, Cost]:
    """Its exit status and its cost. `options` are those of `subprocess.Popen`."""
    began = time.monotonic()
    process = subprocess.Popen(list(map(str, arguments)), **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cost = Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - began, megabytes)
    return process.returncode, cost
