"""TDF: the LDC's tab-separated transcripts, as GALE has them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import parse_seconds
from orchestrator.text.encoding import LARGEST_TRANSCRIPT, read_text

_COLUMNS = (
    *("file", "channel", "start", "end", "speaker", "speakertype", "speakerdialect"),
    *("transcript", "section", "turn", "segment", "sectiontype", "sutype"),
)
_NEEDED = ("file", "start", "end", "transcript")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


@dataclass(frozen=True)
class TdfRow:
    place: str
    file: str
    channel: int  # from 0
    start: float
    end: float
    speaker: str
    speaker_type: str
    dialect: str
    text: str  # with its markup
    section_type: str


def read_tdf(path: Path, encoding: str | None = None) -> list[TdfRow]:
    """The rows. The header and the `;;` lines are known by their content, not their position."""
    columns: tuple[str, ...] = _COLUMNS
    rows = []
    for number, line in enumerate(read_text(path, encoding, LARGEST_TRANSCRIPT).split("\n"), 1):
        fields = [_unquote(field.strip()) for field in line.split("\t")]
        if not any(fields) or fields[0].startswith(";;"):
            continue
        names = tuple(re.sub("[ _-]", "", field.partition(";")[0].lower()) for field in fields)
        if all(name in names for name in _NEEDED):
            columns = names
        else:
            rows.append(_parse(f"{path}:{number}", fields, columns))
    return rows


def _unquote(field: str) -> str:
    """Undo a spreadsheet's quoting. TDF has none, so a lone quotation mark is just text."""
    match = _QUOTED.fullmatch(field)
    return match[1].replace('""', '"').strip() if match else field


def _parse(place: str, fields: list[str], columns: tuple[str, ...]) -> TdfRow:
    # Editors drop the tabs of blank last columns, and spreadsheets add some.
    if len(fields) <= max(map(columns.index, _NEEDED)) or any(fields[len(columns) :]):
        raise CrosspassError(
            f"{place}: the row has {len(fields)} tab-separated columns, not {len(columns)}. "
            "Mend the row, and save the file with tabs between the columns."
        )
    row = dict.fromkeys(_COLUMNS, "") | dict(zip(columns, fields, strict=False))
    for name in ("channel", "section", "turn", "segment"):
        if not re.fullmatch(r"(-?[0-9]{1,18}([.,]0*)?)?", row[name]):
            raise CrosspassError(
                f"{place}: the {name} column holds {row[name][:40]!r}, not a whole number. "
                "Has the row a tab too many or too few?"
            )
    return TdfRow(
        place,
        row["file"],
        int(re.split("[.,]", row["channel"])[0] or 0),
        parse_seconds(row["start"], "start time", place),
        parse_seconds(row["end"], "end time", place),
        row["speaker"],
        row["speakertype"].lower(),
        row["speakerdialect"].lower(),
        row["transcript"],
        row["sectiontype"].lower(),
    )
