"""CTM: `recording channel start duration word [confidence]`, one word a line."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.rows import Row, as_field, explain, parse_seconds, read_rows
from orchestrator.records import Token

_LAYOUT = "A CTM line is: recording channel start duration word [confidence]."
_MARKS = ("<ALT_BEGIN>", "<ALT>", "<ALT_END>")


@dataclass(frozen=True)
class CtmLine:
    place: str
    recording: str
    channel: str
    start: float
    end: float
    word: str
    confidence: float | None


@dataclass(frozen=True)
class CtmChoice:
    """The lines from <ALT_BEGIN> to <ALT_END>. An option may be empty."""

    place: str
    recording: str
    channel: str
    options: list[list[CtmLine]]

    @property
    def start(self) -> float:
        return min((line.start for option in self.options for line in option), default=0)


def write_ctm(path: Path, recordings: Mapping[str, Sequence[Token]]) -> None:
    """Write channel 1, sorted by name and time as sclite requires."""
    lines = []
    for name in sorted(recordings, key=as_field):
        for token in sorted(recordings[name], key=lambda token: token.start):
            start, end = round(token.start, 3), round(token.end, 3)
            lines.append(
                f"{as_field(name)} 1 {start:.3f} {end - start:.3f} "
                f"{as_field(token.text)} {token.confidence:.4f}\n"
            )
    write_text(path, "".join(lines))


def read_ctm(path: Path, encoding: str | None = None) -> dict[str, list[Token]]:
    """Each recording's tokens in time order, of all channels. A missing confidence is 1."""
    recordings: dict[str, list[Token]] = {}
    for line in sorted(read_ctm_lines(path, encoding), key=lambda line: line.start):
        confidence = 1.0 if line.confidence is None else line.confidence
        token = Token(line.word, line.start, line.end, confidence)
        recordings.setdefault(line.recording, []).append(token)
    return recordings


def read_ctm_lines(path: Path, encoding: str | None = None) -> list[CtmLine]:
    """In the file's order. Of alternatives, the first is taken."""
    items = parse_ctm(read_rows(path, encoding))
    return [
        w for item in items for w in (item.options[0] if isinstance(item, CtmChoice) else [item])
    ]


def parse_ctm(rows: Iterable[Row]) -> list[CtmLine | CtmChoice]:
    items: list[CtmLine | CtmChoice] = []
    choice: CtmChoice | None = None
    for place, fields in rows:
        mark = fields[4].upper() if len(fields) > 4 else ""
        if choice and (mark == "<ALT_BEGIN>" or fields[:2] != [choice.recording, choice.channel]):
            break
        if mark not in _MARKS:
            line = _parse(place, fields)
            if choice:
                choice.options[-1].append(line)
            else:
                items.append(line)
        elif mark == "<ALT_BEGIN>":
            choice = CtmChoice(place, fields[0], fields[1], [[]])
        elif not choice:
            raise CrosspassError(f"{place}: {mark} comes before any <ALT_BEGIN>. Add one.")
        elif mark == "<ALT>":
            choice.options.append([])
        else:
            items.append(choice)
            choice = None
    if choice:
        raise CrosspassError(
            f"{choice.place}: these alternatives have no <ALT_END>. "
            "Close them before the next ones, and within their channel."
        )
    return items


def _parse(place: str, fields: list[str]) -> CtmLine:
    # NIST's later evaluations add two columns: the token's type and its speaker.
    if not 5 <= len(fields) <= 8:
        raise explain(f"{place}: the line has {len(fields)} fields.", place, fields, _LAYOUT)
    try:
        start = parse_seconds(fields[2], "start time", place)
        duration = parse_seconds(fields[3], "duration", place)
    except CrosspassError as error:
        raise explain(error, place, fields, _LAYOUT) from None
    confidence = _parse_confidence(fields[5], place) if len(fields) > 5 else None
    return CtmLine(place, fields[0], fields[1], start, start + duration, fields[4], confidence)


def _parse_confidence(value: str, place: str) -> float | None:
    if value.upper() in ("NA", "<NA>"):
        return None
    try:
        confidence = float(value.replace(",", "."))
    except ValueError:
        confidence = math.nan
    if not math.isfinite(confidence):
        raise CrosspassError(f"{place}: the confidence {value[:40]!r} is not a number. {_LAYOUT}")
    return confidence
