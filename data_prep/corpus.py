"""What every corpus layout is read into, before it meets its audio."""

from __future__ import annotations

import gzip
import os
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError

_GENDERS = dict.fromkeys(("m", "man", "male_masculine", "男"), "male")
_GENDERS |= dict.fromkeys(("f", "woman", "female_feminine", "女"), "female")


@dataclass(frozen=True)
class Line:
    """A transcribed segment, free of markup."""

    place: str  # file:line
    start: float
    end: float  # infinity is the end of the recording
    speaker: str  # empty where the corpus names none
    text: str
    channel: int | None = None  # from 0; None is all of them
    gender: str = ""
    dialect: str = ""
    labels: tuple[str, ...] = ()  # the focus condition, and an STM's other labels
    record: Mapping[str, Any] = field(
        default_factory=dict
    )  # fields of a Lhotse supervision to keep


@dataclass(frozen=True)
class Transcript:
    """What one file says of one recording."""

    path: Path
    names: tuple[str, ...]  # that its audio file may have, the likeliest first
    lines: Sequence[Line]
    language: str = ""
    untranscribed: Sequence[tuple[float, float]] = ()
    captions: bool = False  # its times are rough, and may run past the audio's end
    audio: Sequence[Path] = ()  # if known: one file, or one for each channel; names[0] is its id


@dataclass
class Notes:
    """Repairs by kind, and each thing that was left out, as `place: cause`."""

    repairs: Counter[str] = field(default_factory=Counter)
    rejects: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Release:
    """The files of a corpus, and the user's settings for reading them."""

    sources: Sequence[Path]
    files: Sequence[Path]
    encoding: str | None = None
    split: str | None = None
    mic: str | None = None
    notes: Notes = field(default_factory=Notes)

    @property
    def place(self) -> str:
        return ", ".join(map(str, self.sources))

    def read_each(
        self, paths: Iterable[Path], read: Callable[[Path], Iterable[Transcript]]
    ) -> list[Transcript]:
        """A file that cannot be parsed, or that holds nothing, is rejected; the rest are read."""
        transcripts = []
        for path in paths:
            try:
                if not (found := list(read(path))):
                    raise CrosspassError(f"{path}: the transcript is empty.")
                transcripts += found
            except CrosspassError as error:
                self.notes.rejects.append(str(error))
        return transcripts


def find_files(sources: Sequence[Path], leave_out: Path) -> list[Path]:
    """The files under each source, through links, but for hidden ones. A file brings its audio."""
    files: list[Path] = []
    seen = {leave_out.resolve()} - {source.resolve() for source in sources}
    for source in sources:
        if source.is_file():
            beside = (p for p in source.parent.iterdir() if p.is_file())
            files += [source, *(p for p in beside if stem(p) in candidate_names(source, "", True))]
        for folder, folders, names in os.walk(source, followlinks=True):
            if (real := Path(folder).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
            files += [Path(folder, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(set(files))


def suffix(path: Path) -> str:
    """The extension in lower case, looking through `.gz`."""
    name, dot, extension = path.name.lower().removesuffix(".gz").rpartition(".")
    return dot + extension if name else ""


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def head(path: Path) -> bytes:
    """The start of a text file in any encoding, in lower case, for telling its format."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            start = file.read(8192)
    except (OSError, EOFError, zlib.error):
        return b""
    return start.replace(b"\0", b"").lower().lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def candidate_names(path: Path, declared: str, alone: bool) -> tuple[str, ...]:
    """The names under which to look for a transcript's audio.

    `declared` is the name inside the file, which may carry a folder, `.sph` or `(1)`. The file's
    own name counts only if it holds this recording `alone`; it may end in `.qrtr` or `_`.
    """
    declared = re.split(r"[/\\]", declared)[-1]
    bare = re.sub(r"(?i)(\.(sph|wav|flac|mp3|opus|ogg)|\s*\(\d+\))+$", "", declared)
    names = [declared, bare]
    if alone:
        own = stem(path)
        names = [own, *names, own.rpartition(".")[0], own.rstrip("_")]
    return tuple(name for name in dict.fromkeys(names) if name)


def speaker_name(written: str) -> str:
    """`speaker#1` is `speaker1`, and `Wang Li` is `Wang_Li`."""
    return "_".join(written.replace("#", "").split())


def gender_name(written: str) -> str:
    """`F` and `女` are `female`."""
    return _GENDERS.get(written.lower(), written.lower())


def channel_index(written: str) -> int | None:
    """NIST's channels `1` and `A` are 0. Any other name stands for all channels."""
    written = written.upper()
    if re.fullmatch("[1-9][0-9]?", written):
        return int(written) - 1
    return "AB".index(written) if written in ("A", "B") else None
