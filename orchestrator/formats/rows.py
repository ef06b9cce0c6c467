"""What NIST's line formats share: fields between white space, comments, and times in seconds."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.text.encoding import read_text

Row = tuple[str, list[str]]  # a line's place, as `file:line`, and its fields


def read_rows(
    path: Path, encoding: str | None = None, comments: tuple[str, ...] = (";;",)
) -> Iterator[Row]:
    """Each line that is neither blank nor a comment."""
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        fields = line.split()
        if fields and not fields[0].startswith(comments):
            yield f"{path}:{number}", fields


def explain(
    error: CrosspassError | str, place: str, fields: list[str], layout: str
) -> CrosspassError:
    """The error for a line that does not parse, with the layout that it should have."""
    if re.fullmatch(r"\(\S+\)", fields[-1]):
        error = f"{place}: this looks like TRN, which has no times."
    elif len(fields) < 4 and (mark := max(",;|", key="".join(fields).count)) in fields[0]:
        error = f"{place}: the fields are separated by '{mark}'. Use spaces or tabs."
    return CrosspassError(f"{error} {layout}")


def parse_seconds(value: str, what: str, place: str) -> float:
    """A time or a duration. A decimal comma is read as a point."""
    try:
        seconds = float(value.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise CrosspassError(
            f"{place}: the {what} is {value[:40]!r}. Give it in seconds, such as 12.5."
        )
    return seconds


def parse_span(start: str, end: str, place: str) -> tuple[float, float]:
    span = parse_seconds(start, "start time", place), parse_seconds(end, "end time", place)
    if span[1] < span[0]:
        raise CrosspassError(
            f"{place}: the segment ends at {end} s, before it starts at {start} s. "
            "Give the end time, not the duration."
        )
    return span


def as_field(name: str) -> str:
    """A recording's or speaker's name as these formats can hold it: `my talk` is `my_talk`."""
    return re.sub(r"\s|^;(?=;)", "_", name)
