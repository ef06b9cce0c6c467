"""Transcriber: one .trs file for each recording."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from data_prep.corpus import Release, Transcript
from data_prep.files import suffix
from data_prep.turns import episode_transcript
from orchestrator.formats.transcriber import read_trs


def is_transcriber(path: Path) -> bool:
    return suffix(path) == ".trs"


def read_transcriber(release: Release) -> list[Transcript]:
    def read(path: Path) -> Iterator[Transcript]:
        for episode in read_trs(path, release.encoding):
            yield episode_transcript(path, episode, True, {}, release.notes)

    return release.read_each(filter(is_transcriber, release.files), read)
