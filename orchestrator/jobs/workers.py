"""Running a function over many items on all cores, with progress and time left.

Workers are threads: the compiled loops and the matrix products release the GIL, and threads share
one copy of the graph and the models.
"""

from __future__ import annotations

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

T = TypeVar("T")
R = TypeVar("R")

log = logging.getLogger(__name__)
_LOG_INTERVAL = 20.0  # seconds between progress lines where there is no terminal
_display = threading.Lock()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call as each item ends. Only the outermost labelled task is shown."""
    if not label or not _display.acquire(blocking=False):
        yield lambda: None
        return
    try:
        console = Console(stderr=True)
        if console.is_terminal:
            with Progress(console=console, transient=True) as bar:
                task = bar.add_task(label.replace("[", r"\["), total=total)
                yield lambda: bar.advance(task)
        else:
            yield _line_reporter(label, total)
    finally:
        _display.release()


def _line_reporter(label: str, total: int) -> Callable[[], None]:
    began = reported = time.monotonic()
    done = 0

    def advance() -> None:
        nonlocal done, reported
        done += 1
        now = time.monotonic()
        if now - reported > _LOG_INTERVAL and done < total:
            reported = now
            left = (now - began) * (total - done) / done
            log.info("%s: %d of %d, about %.0f s left", label, done, total, left)

    return advance


class Workers:
    """A number of threads, each with one BLAS thread. Zero means one per core."""

    # Results never depend on the number of workers, so it is no part of a job's identity.
    fingerprint = "workers"

    def __init__(self, count: int = 0) -> None:
        self.count = count or available_cores()

    def map(self, function: Callable[[T], R], items: Sequence[T], label: str = "") -> list[R]:
        """Results in the order of `items`. The first failure cancels what has not yet begun."""
        with progress(label, len(items)) as advance, threadpool_limits(1, user_api="blas"):
            pool = ThreadPoolExecutor(self.count)
            try:
                results = []
                for result in pool.map(function, items):
                    results.append(result)
                    advance()
                return results
            finally:
                pool.shutdown(cancel_futures=True)
