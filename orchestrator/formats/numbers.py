"""The scores and counts in lattices, meshes and N-best lists."""

from __future__ import annotations

import math

from orchestrator.errors import CrosspassError

LOG_ZERO = -1e10  # HTK's own; it stands for the logarithm of zero and for anything lower


def parse_score(value: str, what: str, place: str) -> float:
    """A number, which may be `-inf`. A decimal comma is read as a point."""
    try:
        score = float(value.replace(",", "."))
    except ValueError:
        score = math.nan
    if not score < -LOG_ZERO:
        raise CrosspassError(f"{place}: the {what} is {value[:40]!r}. Give a number.")
    return max(score, LOG_ZERO)


def parse_count(value: str, what: str, place: str, most: int) -> int:
    if not (value.isascii() and value.isdigit()):
        raise CrosspassError(f"{place}: the {what} is {value[:40]!r}. Give a whole number.")
    if len(value) > 20 or int(value) > most:
        raise CrosspassError(
            f"{place}: the {what} is {value[:40]}, and the limit is {most:,}. "
            "Prune it, or write a file for each segment."
        )
    return int(value)
