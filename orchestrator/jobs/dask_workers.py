"""The Dask executor: the same jobs, on the workers of a scheduler. All share the store's folder."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from distributed import Client, KilledWorker
from distributed.client import FutureCancelledError

from orchestrator.errors import CrosspassError
from orchestrator.jobs.kept import Scratch
from orchestrator.jobs.shipping import Sender, Shared, unpack
from orchestrator.jobs.workers import Workers, one_blas_thread
from orchestrator.runtime import prepare_torch

T = TypeVar("T")
R = TypeVar("R")

log = logging.getLogger(__name__)

_PATIENCE = 10  # seconds that a scheduler has to answer
_WIDEST = 512  # jobs under way; each has a thread here that waits for it
_RESUME = "Finished jobs are kept: the same command resumes."


class DaskWorkers(Workers):
    """`count` is the threads for what runs in this process."""

    def __init__(self, scheduler: str, root: Path, count: int = 0) -> None:
        super().__init__(count)
        self._scheduler = scheduler
        where = "scheduler_file" if scheduler.endswith(".json") else "address"
        if where == "scheduler_file" and not Path(scheduler).is_file():
            raise CrosspassError(f"scheduler={scheduler}: no such file. Start the scheduler first.")
        try:
            self._client = Client(timeout=_PATIENCE, set_as_default=False, **{where: scheduler})
        except (OSError, ValueError, TypeError) as error:
            raise CrosspassError(
                f"scheduler={scheduler}: no Dask scheduler answers there ({error}). "
                "Start `dask scheduler`, and give its address as tcp://HOST:PORT."
            ) from None
        self._scratch = Scratch(root)
        self._sender = Sender(self._scratch.folder)
        if not self._threads():
            log.warning("The scheduler has no worker yet. The run waits for one.")

    @property
    def width(self) -> int:
        """Twice the cluster's threads, so that none waits for its next job."""
        return min(max(2 * self._threads(), self.count), _WIDEST)

    def map_threaded(
        self, function: Callable[[T], R], items: Sequence[T], label: str = ""
    ) -> list[R]:
        return self.map(function, items, label)

    def spread(
        self, function: Callable[[T], R], items: Sequence[T], label: str = ""
    ) -> Iterator[R]:
        return super().spread(partial(self.call, Shared(function)), items, label)

    def call(self, function: Callable[..., R], *args: object) -> R:
        """Dask gives a dead worker's jobs to the others."""
        work = partial(function, *args)
        message = self._sender.pack(work)
        try:
            self._check_connection()
            result, records = self._client.submit(_run, message, pure=False).result()
        except KilledWorker:
            raise CrosspassError(
                f"several workers died on one job. Give each more memory. {_RESUME}"
            ) from None
        except FutureCancelledError:
            raise self._lost() from None
        for level, text in records:
            log.log(level, "%s", text)
        return cast(R, result)

    def close(self) -> None:
        self._client.close()
        self._scratch.close()

    def _threads(self) -> int:
        self._check_connection()
        try:
            return sum(self._client.nthreads().values())
        except OSError:
            raise self._lost() from None

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> CrosspassError:
        return CrosspassError(f"scheduler={self._scheduler}: it no longer answers. {_RESUME}")


class _Collector(logging.Handler):
    """The messages of the thread that made it."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.thread = threading.get_ident()
        self.records: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self.thread:
            self.records.append((record.levelno, record.getMessage()))


def _run(message: bytes | str) -> tuple[Any, list[tuple[int, str]]]:
    """In a worker: a call's result, and what it had to say."""
    prepare_torch()
    logger, collector = logging.getLogger("orchestrator"), _Collector()
    logger.setLevel(logging.INFO)
    logger.addHandler(collector)
    try:
        work = unpack(message)
        one_blas_thread()  # and it stays so, as other jobs may be under way
        return work(), collector.records
    finally:
        logger.removeHandler(collector)
