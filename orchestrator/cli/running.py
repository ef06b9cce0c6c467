"""Running a stage, or the points of a sweep: here in turn, or through one of Hydra's launchers."""

from __future__ import annotations

import importlib
import logging
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hydra import initialize
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from orchestrator.cli import literals
from orchestrator.cli.messages import FAILURES, explain, speaking
from orchestrator.cli.settings import Point, quoted
from orchestrator.errors import CrosspassError
from orchestrator.runtime import prepare_torch, reuse_memory

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    seconds: float
    failure: str = ""


def run_stage(config: DictConfig) -> None:
    prepare_torch()
    reuse_memory()
    importlib.import_module(f"orchestrator.stages.{config.stage}").run(config)


def run_sweep(points: Sequence[Point], launcher: Sequence[str]) -> None:
    """A run that fails is reported after the others are done and compared."""
    from orchestrator.cli.sweep_report import write_report

    first = Path(points[0].config.out)
    folder = first.parent if points[0].swept else first
    if launcher:
        outcomes = _launch(points, launcher, folder / "launcher")
    else:
        outcomes = [_attempt(points, number) for number in range(len(points))]
    failures = [outcome.failure for outcome in outcomes if outcome.failure]
    if points[0].swept and len(failures) < len(points):
        seconds = [None if outcome.failure else outcome.seconds for outcome in outcomes]
        print(write_report(folder, points, seconds), flush=True)
        log.info("The table and its plot are in %s", folder / "sweep.md")
    if failures:
        raise CrosspassError(
            f"{len(failures)} of {len(points)} runs failed. The first: {failures[0]}"
        )


def _attempt(points: Sequence[Point], number: int) -> Outcome:
    config, began = points[number].config, time.monotonic()
    log.info("Run %d of %d: %s", number + 1, len(points), config.out)
    try:
        run_stage(config)
    except BrokenPipeError:
        raise
    except FAILURES as error:
        log.warning("%s", explain(error))
        return Outcome(0.0, explain(error))
    return Outcome(time.monotonic() - began)


def _launched(points: Sequence[Point], parent: int, task: DictConfig) -> Outcome:
    if os.getpid() == parent:
        return _attempt(points, task.point)
    with speaking():
        return _attempt(points, task.point)


def _launch(points: Sequence[Point], launcher: Sequence[str], folder: Path) -> list[Outcome]:
    """Hydra sweeps over the points' numbers, since its grammar would reject many a path."""
    overrides = [
        f"+point=range({len(points)})",
        f"hydra.sweep.dir={quoted(str(literals.escape(str(folder.absolute()))))}",
        "hydra.output_subdir=null",
        "hydra/job_logging=none",
        "hydra/hydra_logging=none",
        *launcher,
    ]
    log.info("Launching %d runs. Their logs are in %s", len(points), folder)
    task = partial(_launched, points, os.getpid())
    try:
        with initialize(None, "crosspass", version_base="1.3"):
            hydra = GlobalHydra.instance().hydra
            assert hydra is not None
            batches = hydra.multirun(None, task, overrides, with_log_configuration=False)
    except (HydraException, OmegaConfBaseException, RuntimeError) as error:
        cause = " ".join(str(error).split())[:400]
        raise CrosspassError(
            f"{' '.join(launcher)}: {cause}. Correct that: finished jobs are kept."
        ) from None
    return [job.return_value for batch in batches for job in batch]
