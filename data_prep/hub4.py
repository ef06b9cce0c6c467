"""HUB4 broadcast news, English or Mandarin, in the SGML of 1996 or 1997, or in UTF."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from data_prep.corpus import Release, Transcript
from data_prep.files import head, suffix
from data_prep.turns import episode_transcript
from orchestrator.formats.episodes import read_episodes, read_speakers

_SGML = (".sgml", ".sgm", ".utf")


def is_hub4(path: Path) -> bool:
    """A release has other files with these extensions: its documents and its table of speakers."""
    if suffix(path) == ".txt":
        return bool(re.match(rb"(?:<[!?][^>]*>\s*)*<(?:episode|utf)\b", head(path)))
    return suffix(path) in _SGML and not _is_table(path) and b"<docno" not in head(path)


def read_hub4(release: Release) -> list[Transcript]:
    speakers: dict[str, dict[str, str]] = {}
    for path in filter(_is_table, release.files):
        with release.notes.rejecting():
            speakers |= read_speakers(path, release.encoding)
    paths = filter(is_hub4, release.files)
    return release.read_each(paths, lambda path: _read(path, speakers, release))


def _is_table(path: Path) -> bool:
    start = head(path) if suffix(path) in (*_SGML, ".txt") else b""
    return b"<speaker" in start and not re.search(rb"<(?:turn|segment)\b", start)


def _read(
    path: Path, speakers: Mapping[str, Mapping[str, str]], release: Release
) -> Iterator[Transcript]:
    episodes = read_episodes(path, release.encoding)
    for episode in episodes:
        yield episode_transcript(path, episode, len(episodes) == 1, speakers, release.notes)
