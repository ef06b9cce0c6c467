"""What every corpus layout is read into, before it meets its audio."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Line:
    """A transcribed segment, free of markup."""

    place: str  # file:line
    start: float
    end: float  # infinity is the end of the recording
    speaker: str
    text: str
    channel: int | None = None  # from 0; None is all of them
    gender: str = ""
    dialect: str = ""


@dataclass(frozen=True)
class Transcript:
    """What one file says of one recording."""

    path: Path
    names: tuple[str, ...]  # that its audio file may have, the likeliest first
    lines: Sequence[Line]
    language: str = ""
    untranscribed: Sequence[tuple[float, float]] = ()


@dataclass
class Notes:
    """Repairs by kind, and each thing that was left out, as `place: cause`."""

    repairs: Counter[str] = field(default_factory=Counter)
    rejects: list[str] = field(default_factory=list)


def find_files(sources: Sequence[Path], leave_out: Path) -> list[Path]:
    """The files under each source, through links, but for hidden ones. A file brings its audio."""
    files: list[Path] = []
    seen = {leave_out.resolve()} - {source.resolve() for source in sources}
    for source in sources:
        if source.is_file():
            beside = (p for p in source.parent.iterdir() if p.is_file())
            files += [source, *(p for p in beside if stem(p) == stem(source))]
        for folder, folders, names in os.walk(source, followlinks=True):
            if (real := Path(folder).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            files += [Path(folder, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(set(files))


def suffix(path: Path) -> str:
    """The extension in lower case, looking through `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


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
