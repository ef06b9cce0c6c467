"""GALE: one TDF transcript for each show."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from data_prep.corpus import Line, Notes, Transcript, candidate_names, speaker_name, suffix
from data_prep.markup import strip_markup
from orchestrator.formats.tdf import TdfRow, read_tdf
from orchestrator.text.tokens import has_han


def read_gale(files: Sequence[Path], encoding: str | None, notes: Notes) -> list[Transcript]:
    transcripts = []
    for path in (path for path in files if suffix(path) == ".tdf"):
        shows: dict[str, list[TdfRow]] = {}
        name = ""
        for row in read_tdf(path, encoding):
            # A blank file column continues the show of the row before.
            name = (name, *candidate_names(path, row.file, alone=False))[-1]
            shows.setdefault(name, []).append(row)
        if not shows:
            notes.rejects.append(f"{path}: the transcript has no rows.")
        for name, rows in shows.items():
            names = candidate_names(path, rows[0].file or name, alone=len(shows.keys() - {""}) < 2)
            transcripts.append(_transcript(path, names, rows))
    return transcripts


def _transcript(path: Path, names: tuple[str, ...], rows: Sequence[TdfRow]) -> Transcript:
    lines = [
        Line(
            row.place,
            row.start,
            row.end,
            speaker_name(row.speaker),
            strip_markup(row.text),
            row.channel,
            row.speaker_type,
            row.dialect,
        )
        for row in rows
        if row.section_type != "nontrans"
    ]
    untranscribed = [(row.start, row.end) for row in rows if row.section_type == "nontrans"]
    language = "Mandarin" if any(has_han(line.text) for line in lines) else ""
    return Transcript(path, names, lines, language, untranscribed)
