"""RTTM: who spoke when. Of its fourteen kinds of line, only SPEAKER is used."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.rows import as_field, parse_seconds, read_rows
from orchestrator.records import Segment

COMMENTS = (";", "#")
TYPES = frozenset(
    {"SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH", "FILLER"}
    | {"EDIT", "IP", "SU", "CB", "A/P", "SPEAKER", "SPKR-INFO"}
)


@dataclass(frozen=True)
class RttmLine:
    place: str
    recording: str
    channel: str
    segment: Segment


def write_rttm(path: Path, recordings: Mapping[str, Sequence[Segment]]) -> None:
    """Write channel 1, sorted by name and time."""
    lines = []
    for name in sorted(recordings, key=as_field):
        for segment in sorted(recordings[name], key=lambda segment: segment.start):
            start, end = round(segment.start, 3), round(segment.end, 3)
            lines.append(
                f"SPEAKER {as_field(name)} 1 {start:.3f} {end - start:.3f} "
                f"<NA> <NA> {as_field(segment.speaker) or '<NA>'} <NA> <NA>\n"
            )
    write_text(path, "".join(lines))


def read_rttm(path: Path, encoding: str | None = None) -> dict[str, list[Segment]]:
    """Each recording's speaker turns in time order, of all channels."""
    recordings: dict[str, list[Segment]] = {}
    for line in sorted(read_rttm_lines(path, encoding), key=lambda line: line.segment.start):
        recordings.setdefault(line.recording, []).append(line.segment)
    return recordings


def read_rttm_lines(path: Path, encoding: str | None = None) -> list[RttmLine]:
    lines = []
    for place, fields in read_rows(path, encoding, COMMENTS):
        kind = fields[0].upper()
        if kind not in TYPES or len(fields) < 8 or (kind == "SPEAKER" and len(fields) > 10):
            raise CrosspassError(
                f"{place}: this is no RTTM line. "
                "Write: SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>"
            )
        if kind == "SPEAKER":
            start = parse_seconds(fields[3], "start time", place)
            end = round(start + parse_seconds(fields[4], "duration", place), 6)
            speaker = "" if fields[7] == "<NA>" else fields[7]
            lines.append(RttmLine(place, fields[1], fields[2], Segment(start, end, speaker)))
    return lines
