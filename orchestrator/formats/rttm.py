"""RTTM: who spoke when. Of its fourteen kinds of line, SPEAKER gives the turns."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.formats.atomic import write_text
from orchestrator.formats.rows import Row, as_field, explain, parse_seconds, read_rows
from orchestrator.records import Segment

COMMENTS = (";", "#")
TYPES = frozenset(
    {"SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH", "FILLER"}
    | {"EDIT", "IP", "SU", "CB", "A/P", "SPEAKER", "SPKR-INFO"}
)
TIMED = TYPES - {"SPKR-INFO", "NO_RT_METADATA", "NON-SPEECH"}  # what bears on diarization error

_LAYOUT = "Write: SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>"


@dataclass(frozen=True)
class RttmLine:
    place: str
    recording: str
    channel: str
    segment: Segment
    kind: str = "SPEAKER"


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
    return parse_rttm(read_rows(path, encoding))


def parse_rttm(rows: Iterable[Row], kinds: Container[str] = ("SPEAKER",)) -> list[RttmLine]:
    """The lines of these kinds, in the file's order."""
    lines = []
    for place, fields in rows:
        kind = fields[0].upper()
        if kind.startswith(COMMENTS):
            continue
        if kind not in TYPES or len(fields) < 8 or (kind == "SPEAKER" and _overfull(fields)):
            raise explain(f"{place}: this is no RTTM line.", place, fields, _LAYOUT)
        if kind in kinds:
            # A star marks an estimated time, and an event at one instant has no duration.
            instant = kind != "SPEAKER" and fields[4].upper() == "<NA>"
            start = parse_seconds(fields[3].rstrip("*"), "start time", place)
            length = 0 if instant else parse_seconds(fields[4].rstrip("*"), "duration", place)
            speaker = "" if fields[7].upper() == "<NA>" else fields[7]
            segment = Segment(start, round(start + length, 6), speaker)
            lines.append(RttmLine(place, fields[1], fields[2], segment, kind))
    return lines


def _overfull(fields: list[str]) -> bool:
    """Whether a speaker's name has a space, so that its second half stands for the confidence."""
    confidence = fields[8].upper() if len(fields) > 8 else "<NA>"
    return len(fields) > 10 or (confidence.isalpha() and confidence not in ("NA", "NAN", "NONE"))
