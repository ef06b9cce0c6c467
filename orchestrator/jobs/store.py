"""Results of pure functions, kept on disk under the hash of their code and inputs."""

from __future__ import annotations

import logging
import typing
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

from platformdirs import user_cache_path

from orchestrator.formats.atomic import replacing
from orchestrator.formats.bundle import DamagedBundleError, load_bundle, save_bundle
from orchestrator.jobs.fingerprint import code_fingerprint, fingerprint
from orchestrator.jobs.workers import Workers

P = ParamSpec("P")
R = TypeVar("R")

log = logging.getLogger(__name__)


class Store:
    """A folder of finished jobs, and the workers that compute the missing ones."""

    # A job may run further jobs; where they are kept is no part of its identity.
    fingerprint = "store"

    def __init__(self, root: Path | None = None, workers: Workers | None = None) -> None:
        self.root = root or user_cache_path("crosspass") / "store"
        self.workers = workers or Workers()

    def run(self, job: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        """Load `job(*args, **kwargs)`, or compute and keep it.

        `job` is a module-level function whose return annotation `formats.bundle` can read.
        """
        path = self._path(job, (args, sorted(kwargs.items())), ".npz")
        if path.exists():
            try:
                return typing.cast(R, load_bundle(path, typing.get_type_hints(job)["return"]))
            except DamagedBundleError:
                log.warning("%s is damaged, and is computed again", path)
        result = job(*args, **kwargs)
        save_bundle(path, result)
        return result

    def file(self, job: Callable[..., object], *args: object, suffix: str) -> Path:
        """The file that `job(*args, target)` writes, for results too large to hold in memory."""
        path = self._path(job, args, suffix)
        if not path.exists():
            with replacing(path) as scratch:
                job(*args, scratch)
        return path

    def _path(self, job: Callable[..., object], inputs: object, suffix: str) -> Path:
        key = fingerprint(code_fingerprint(job), inputs)
        return self.root / job.__name__.strip("_") / f"{key}{suffix}"
