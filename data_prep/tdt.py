"""TDT's closed captions, of which only whole stories are timed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from data_prep.corpus import Line, Release, Transcript
from data_prep.files import candidate_names, head, stem, suffix
from orchestrator.errors import CrosspassError
from orchestrator.formats.tdt import read_stories, read_token_stream
from orchestrator.text.captions import caption_speech

_BOUNDARIES = (".tkn_bnd", ".bndtkn")


def is_tdt(path: Path) -> bool:
    if suffix(path) in (".sgm", ".sgml"):
        return b"<docno" in head(path)
    return suffix(path) in (".src_sgm", ".tkn")


def read_tdt(release: Release) -> list[Transcript]:
    """A release has each show twice: the token stream is read only where the stories are absent."""
    paths = sorted(filter(is_tdt, release.files), key=lambda path: suffix(path) != ".tkn")
    tables = {stem(path): path for path in release.files if suffix(path) in _BOUNDARIES}
    shows = {stem(path): path for path in paths}
    return release.read_each(shows.values(), lambda path: _read(path, tables, release.encoding))


def _read(path: Path, tables: Mapping[str, Path], encoding: str | None) -> Iterator[Transcript]:
    if suffix(path) != ".tkn":
        stories = read_stories(path, encoding)
    elif stem(path) in tables:
        stories = read_token_stream(path, tables[stem(path)], encoding)
    else:
        raise CrosspassError(f"{path}: there is no {stem(path)}.tkn_bnd. Add it under source=.")
    lines = [Line(s.place, s.start, s.end, "", caption_speech(s.text)) for s in stories if s.text]
    untranscribed = [(story.start, story.end) for story in stories if not story.text]
    language = "Mandarin" if "MAN" in stem(path).upper().split("_") else ""
    if stories:
        names = candidate_names(path, "", alone=True)
        yield Transcript(path, names, lines, language, untranscribed, captions=True)
