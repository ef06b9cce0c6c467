"""What the benchmarks share: their inputs, CPU clocks, and a row of the table."""

from __future__ import annotations

import importlib.util
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from orchestrator.costs import ONE_THREAD, Cost, run_command
from orchestrator.errors import CrosspassError
from orchestrator.scoring.align import ErrorCounts, count_errors

T = TypeVar("T")

_CPU_LIMIT = 4 * 3600  # seconds


class UnavailableError(CrosspassError):
    """A peer or a corpus is missing. The message says how to get it."""


@dataclass(frozen=True)
class Options:
    data: Path  # holds an4/ and en/
    out: Path
    minutes: float = 3.0  # of audio to transcribe
    model: Path | None = None  # to search with, in place of AN4's
    corpus: Path | None = None  # the prepared speech that goes with `model`

    def find(self, name: str, content: str) -> Path:
        if not (path := self.data / name).exists():
            raise UnavailableError(f"{path} is missing. Put {content} there, or give DATA=folder.")
        return path.absolute()

    def fresh(self, name: str) -> Path:
        """An empty folder for one benchmark's files."""
        shutil.rmtree(folder := (self.out / name).absolute(), ignore_errors=True)
        folder.mkdir(parents=True)
        return folder


@dataclass(frozen=True)
class Result:
    seconds: float  # of CPU time, user plus system
    error: float | None = None  # lower is better


@dataclass(frozen=True)
class Row:
    task: str
    peer: str
    theirs: Result
    ours: Result
    measure: str = ""  # what the errors are
    target: float = 1.0  # the least speed-up
    slack: float = 0.0  # by which errors can differ and still be equal

    @property
    def speedup(self) -> float:
        return self.theirs.seconds / self.ours.seconds

    @property
    def verdict(self) -> str:
        ours, theirs = self.ours.error or 0.0, self.theirs.error or 0.0
        faults = ["slower"] * (self.speedup < self.target)
        faults += ["less accurate"] * (not ours <= theirs + self.slack)
        return f"missed: {', '.join(faults)}" if faults else "met"


def need_modules(*names: str) -> None:
    for name in names:
        if not importlib.util.find_spec(name):
            raise UnavailableError(f"{name} is missing. Install it: pip install '.[dev]'")


def need_programs(**packages: str) -> None:
    """Each program, with the Debian package that has it."""
    if missing := {name: each for name, each in packages.items() if not shutil.which(name)}:
        raise UnavailableError(
            f"there is no {' or '.join(missing)} on the PATH. "
            f"On Debian or Ubuntu: apt-get install {' '.join(missing.values())}"
        )


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def race(*rivals: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least CPU time of each. They take turns, so that other work disturbs all alike."""
    times = [[timed(rival)[1] for rival in rivals] for _ in range(rounds)]
    return [min(own) for own in zip(*times, strict=True)]


def command(
    *arguments: object, cwd: Path | None = None, limit: int = _CPU_LIMIT
) -> tuple[str, Cost]:
    """The output and the cost of a command whose numerical libraries get one thread each.

    A process that takes more than `limit` CPU seconds is ended.
    """
    words = list(map(str, arguments))
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        status, cost = run_command(
            words,
            cwd=cwd,
            env=os.environ | ONE_THREAD,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (limit, limit)),
        )
        output.seek(0)
        text = output.read()
    if status:
        ending = "\n".join(text.splitlines()[-10:])
        raise CrosspassError(
            f"{' '.join(words)} ended with status {status} "
            f"after {cost.cpu:.0f} CPU seconds.\n{ending}"
        )
    return text, cost


def crosspass(*arguments: object, **settings: object) -> Cost:
    given = (f"{key}={value}" for key, value in settings.items())
    return command(sys.executable, "-P", "-m", "orchestrator", *arguments, *given)[1]


def error_rate(pairs: Iterable[tuple[Sequence[str], Sequence[str]]]) -> float:
    """Percent, over pairs of a reference and a hypothesis."""
    return sum((count_errors(*pair) for pair in pairs), ErrorCounts()).error_rate
