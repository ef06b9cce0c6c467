"""TRN: `words (id)`, one utterance a line, without times."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import Row

# CMU Sphinx writes a score after the id.
ID = re.compile(r"\( ?([^\s()]+)(?: -?\d+)? ?\)$")


@dataclass(frozen=True)
class TrnLine:
    place: str
    recording: str  # the utterance's id
    text: str
    channel: str = "1"

    @property
    def speaker(self) -> str:
        """The id up to its first `-`, or else `_`. Without either, three characters, as in WSJ."""
        name = self.recording.lower()
        return next((name.partition(mark)[0] for mark in "-_" if mark in name[1:]), name[:3])


def parse_trn(rows: Iterable[Row]) -> list[TrnLine]:
    lines: dict[str, TrnLine] = {}
    for place, fields in rows:
        text = " ".join(fields)
        if not (match := ID.search(text)):
            raise CrosspassError(
                f"{place}: the line does not end in an id. A TRN line is: words (speaker-001)."
            )
        line = TrnLine(place, match[1], text[: match.start()].strip())
        if (earlier := lines.setdefault(line.recording.lower(), line)) is not line:
            raise CrosspassError(
                f"{place}: the id {line.recording} is already used at {earlier.place}. "
                "Give each utterance its own."
            )
    return list(lines.values())
