"""NIST's STM references as a corpus: any number of recordings in each file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from data_prep.corpus import Line, Release, Transcript, channel_index
from data_prep.files import candidate_names, suffix
from data_prep.markup import strip_markup
from orchestrator.errors import CrosspassError
from orchestrator.formats.stm import StmLine, read_stm

_DEEPEST = 32  # alternatives within alternatives
_ALTERNATIVES = re.compile(r"\{([^{}/]*)/[^{}]*\}")
_OPTIONAL = re.compile(r"(?<!\()\(([^\s()]+)\)(?!\))")


def is_stm(path: Path) -> bool:
    return suffix(path) == ".stm"


def read_stm_corpus(release: Release) -> list[Transcript]:
    paths = filter(is_stm, release.files)
    return release.read_each(paths, lambda path: _read(path, release.encoding))


def _read(path: Path, encoding: str | None) -> Iterator[Transcript]:
    recordings: dict[str, list[StmLine]] = {}
    for line in read_stm(path, encoding):
        recordings.setdefault(line.recording, []).append(line)
    for name, lines in recordings.items():
        # An STM must name a channel, and says 1 of a stereo file that is meant as a whole.
        whole = all(line.channel == "1" for line in lines)
        names = candidate_names(path, name, alone=False)
        names += tuple(name.replace("_", " ") for name in names)
        names += candidate_names(path, "", alone=len(recordings) == 1)
        spoken = [_line(line, whole) for line in lines if line.is_speech]
        ignored = [(line.segment.start, line.segment.end) for line in lines if line.ignored]
        yield Transcript(path, names, spoken, untranscribed=ignored)


def _line(line: StmLine, whole: bool) -> Line:
    labels = [label.upper() if re.fullmatch("f[0-5x]", label) else label for label in line.labels]
    genders = [label for label in labels if label.lower() in ("male", "female", "child")]
    return Line(
        line.place,
        line.segment.start,
        line.segment.end,
        line.segment.speaker,
        _first_reading(line),
        None if whole else channel_index(line.channel),
        next(iter(genders), ""),
        labels=tuple(label for label in labels if label not in ("O", "o", *genders)),
    )


def _first_reading(line: StmLine) -> str:
    """The first of each set of alternatives, with every optional word."""
    text = line.text
    for _ in range(_DEEPEST + 1):
        text, count = _ALTERNATIVES.subn(r" \1 ", text)
        if not count:
            return strip_markup(_OPTIONAL.sub(r"\1", text))
    raise CrosspassError(
        f"{line.place}: alternatives nest deeper than the limit of {_DEEPEST}. Flatten them."
    )
