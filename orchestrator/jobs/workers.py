"""Running a function over many items on all cores, with progress and time left.

Workers are threads: the compiled loops and the matrix products release the GIL, and threads share
one copy of the graph and the models.
"""

from __future__ import annotations

import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

log = logging.getLogger(__name__)
_LOG_INTERVAL = 20.0  # seconds between progress lines where there is no terminal
_AHEAD = 2  # results for each worker that may wait their turn
_display = threading.Lock()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit the process at once, and until the context is left.

    A product's rounding depends on the number of threads, and a result must not.
    """
    limit: AbstractContextManager[object] = _blas(len(sys.modules)).limit(limits=1)
    return limit


@lru_cache(maxsize=1)
def _blas(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, and only an import brings a new one."""
    return ThreadpoolController().select(user_api="blas")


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
    """The local executor: a number of threads, each with one BLAS thread. Zero is one per core."""

    # Results never depend on the number of workers, so it is no part of a job's identity.
    fingerprint = "workers"

    def __init__(self, count: int = 0) -> None:
        self.count = count or available_cores()

    @property
    def width(self) -> int:
        """The number of items that are under way at once."""
        return self.count

    def map(self, function: Callable[[T], R], items: Sequence[T], label: str = "") -> list[R]:
        """Results in the order of `items`. The first failure cancels what has not yet begun.

        `function` runs in this process. Its heavy work should be jobs, which an executor can move.
        """
        return list(self._in_order(function, items, label, len(items)))

    def map_threaded(
        self, function: Callable[[T], R], items: Sequence[T], label: str = ""
    ) -> list[R]:
        """As `map`, for jobs that use all of a machine's cores themselves."""
        results = []
        with progress(label, len(items)) as advance:
            for item in items:
                results.append(function(item))
                advance()
        return results

    def spread(
        self, function: Callable[[T], R], items: Sequence[T], label: str = ""
    ) -> Iterator[R]:
        """As `map`, but `function` may run anywhere, and twice; few results are held at a time."""
        return self._in_order(function, items, label, _AHEAD * self.width)

    def call(self, function: Callable[..., R], *args: object) -> R:
        """Run a function that may run anywhere, and twice."""
        return function(*args)

    def close(self) -> None:
        """Let go of whatever runs the jobs."""

    def _in_order(
        self, function: Callable[[T], R], items: Sequence[T], label: str, ahead: int
    ) -> Iterator[R]:
        with progress(label, len(items)) as advance, one_blas_thread():
            pool, waiting = ThreadPoolExecutor(self.width), deque[Future[R]]()
            try:
                for done in range(len(items)):
                    upcoming = items[done + len(waiting) : done + ahead]
                    waiting.extend(pool.submit(function, item) for item in upcoming)
                    yield waiting.popleft().result()
                    advance()
            except KeyboardInterrupt:
                self.close()  # else the pool would wait for jobs that may never start
                raise
            finally:
                pool.shutdown(cancel_futures=True)
