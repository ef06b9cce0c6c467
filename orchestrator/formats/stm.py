"""STM: `recording channel speaker start end [<labels>] words`, one segment a line."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import Row, explain, parse_span, read_rows
from orchestrator.records import Segment

IGNORE = "ignore_time_segment_in_scoring"

_LAYOUT = "An STM line is: recording channel speaker start end [<labels>] words."
_LABELS = re.compile(r"<([^<>]*)>(?:\s+|$)")
_IGNORED = re.compile(IGNORE.replace("_", "_?"), re.I)
_GAP_SPEAKERS = ("inter_segment_gap", "excluded_region")


@dataclass(frozen=True)
class StmLine:
    place: str
    recording: str
    channel: str
    segment: Segment
    labels: tuple[str, ...]
    text: str

    @property
    def ignored(self) -> bool:
        """Whether whatever is recognised in this stretch goes unscored."""
        return _IGNORED.search(self.text) is not None

    @property
    def is_speech(self) -> bool:
        """False for the lines with which NIST's references fill the time between turns."""
        return not self.ignored and self.segment.speaker.lower() not in _GAP_SPEAKERS


def read_stm(path: Path, encoding: str | None = None) -> list[StmLine]:
    """The lines in the file's order, with their text as written."""
    return parse_stm(read_rows(path, encoding))


def parse_stm(rows: Iterable[Row]) -> list[StmLine]:
    return [_parse(place, fields) for place, fields in rows]


def _parse(place: str, fields: list[str]) -> StmLine:
    if len(fields) < 5:
        raise explain(f"{place}: the line has {len(fields)} fields.", place, fields, _LAYOUT)
    try:
        start, end = parse_span(fields[3], fields[4], place)
    except CrosspassError as error:
        raise explain(error, place, fields, _LAYOUT) from None
    text = " ".join(fields[5:])
    labels: tuple[str, ...] = ()
    if match := _LABELS.match(text):
        labels, text = tuple(match[1].replace(",", " ").split()), text[match.end() :]
    return StmLine(place, fields[0], fields[1], Segment(start, end, fields[2]), labels, text)
