"""GALE: one TDF transcript for each show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from data_prep.corpus import Line, Release, Transcript, speaker_name
from data_prep.files import candidate_names, suffix
from data_prep.markup import strip_markup
from orchestrator.formats.tdf import TdfRow, read_tdf
from orchestrator.text.tokens import has_han


def is_gale(path: Path) -> bool:
    return suffix(path) == ".tdf"


def read_gale(release: Release) -> list[Transcript]:
    paths = filter(is_gale, release.files)
    return release.read_each(paths, lambda path: _read(path, release.encoding))


def _read(path: Path, encoding: str | None) -> Iterator[Transcript]:
    shows: dict[str, list[TdfRow]] = {}
    name = ""
    for row in read_tdf(path, encoding):
        # A blank file column continues the show of the row before.
        name = (name, *candidate_names(path, row.file, alone=False))[-1]
        shows.setdefault(name, []).append(row)
    for name, rows in shows.items():
        names = candidate_names(path, rows[0].file or name, alone=len(shows.keys() - {""}) < 2)
        yield _transcript(path, names, rows)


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
