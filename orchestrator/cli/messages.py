"""How the command line speaks: log lines on standard error, and one line for a failure."""

from __future__ import annotations

import errno
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from orchestrator.errors import CrosspassError

FAILURES = CrosspassError, OSError, MemoryError  # those that a user can mend


class _Messages(logging.Handler):
    """Writes to the standard error of the moment, which a progress bar may have taken over."""

    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(label + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def speaking() -> Iterator[None]:
    handler, loggers = _Messages(), [logging.getLogger(n) for n in ("orchestrator", "data_prep")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    # A library that logs to the root logger would otherwise install a handler that repeats ours.
    logging.basicConfig(handlers=[logging.NullHandler()])
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)


def explain(error: Exception) -> str:
    return " ".join(_explain(error).splitlines())


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Lower workers=, or close other programs, and run the command again."
    if not isinstance(error, OSError):
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return (
            f"{place}the disk is full. Free some space, or put out= and store= elsewhere, "
            "and run the command again."
        )
    return f"{place}{error.strerror or error}. Check the path and its permissions."
