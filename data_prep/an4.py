"""CMU AN4: one short file for each utterance, listed in etc/an4_{train,test}.transcription."""

from __future__ import annotations

import math
import re
from pathlib import Path

from data_prep.corpus import Line, Release, Transcript
from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import read_rows

_LISTS = {"train": "train", "dev": "train", "test": "test"}
_DEV_EVERY = 8  # AN4 has no dev set: every eighth training speaker, by name, is held out
_ID = re.compile(r"\(([^\s()-]+-([^\s()-]+)-[^\s()]+)\)")
_FILLER = re.compile(r"<.*>|\+\+.*\+\+")


def is_an4(path: Path) -> bool:
    return path.name in ("an4_train.transcription", "an4_test.transcription")


def read_an4(release: Release) -> list[Transcript]:
    split = release.split or "train"
    if split not in _LISTS:
        raise CrosspassError(f"split={split}: there is no such split. Choose train, dev or test.")
    transcripts = [
        _parse(path, place, fields)
        for path in release.files
        if path.name == f"an4_{_LISTS[split]}.transcription"
        for place, fields in read_rows(path, release.encoding)
    ]
    if split == "test":
        return transcripts
    speakers = sorted({transcript.lines[0].speaker for transcript in transcripts})
    held_out = set(speakers[_DEV_EVERY // 2 :: _DEV_EVERY] or speakers[1:][-1:])
    return [t for t in transcripts if (t.lines[0].speaker in held_out) == (split == "dev")]


def _parse(path: Path, place: str, fields: list[str]) -> Transcript:
    match = _ID.fullmatch(fields[-1])
    if not match:
        raise CrosspassError(
            f"{place}: the line does not end in an utterance's id. Add it, as in (an251-fash-b)."
        )
    name, speaker = match.groups()
    words = (re.sub(r"\(\d+\)$", "", word) for word in fields[:-1] if not _FILLER.fullmatch(word))
    gender = {"f": "female", "m": "male"}.get(speaker[0], "")
    line = Line(place, 0.0, math.inf, speaker, " ".join(words), gender=gender)
    return Transcript(path, (name,), [line], "English")
