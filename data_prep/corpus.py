"""What every corpus layout is read into, before it meets its audio."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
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

    @contextmanager
    def rejecting(self) -> Iterator[None]:
        """A mistake inside the block ends only the block, and is listed."""
        try:
            yield
        except CrosspassError as error:
            self.rejects.append(str(error))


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

    def choose_parts(self, names: Iterable[str], where: Path | None = None) -> list[str]:
        """The parts that `split` means: `train` is `train`, or else `train-100` and `train-360`."""
        known, split = sorted(set(names)), self.split or "train"
        if not self.split and len(known) == 1:
            return known
        for pattern in ("{}", ".*[_.-]{}", "(.*[_.-])?{}[_.-].*"):
            if found := [n for n in known if re.fullmatch(pattern.format(re.escape(split)), n)]:
                return found
        remedy = f"Choose split= from {', '.join(known)}." if known else "Is it all unpacked?"
        raise CrosspassError(f"{where or self.place}: there is no part {split}. {remedy}")

    def choose_paths(self, parts: Sequence[Path]) -> list[Path]:
        """As `choose_parts`, by name; but parts that the user listed one by one are all meant."""
        if not self.split and set(parts) <= set(self.sources):
            return list(parts)
        chosen = self.choose_parts(part.absolute().name for part in parts)
        return [part for part in parts if part.absolute().name in chosen]

    def read_each(
        self, paths: Iterable[Path], read: Callable[[Path], Iterable[Transcript]]
    ) -> list[Transcript]:
        """A file that cannot be parsed, or that holds nothing, is rejected; the rest are read."""
        transcripts = []
        for path in paths:
            rejected = len(self.notes.rejects)
            with self.notes.rejecting():
                if not (found := list(read(path))) and len(self.notes.rejects) == rejected:
                    raise CrosspassError(f"{path}: the transcript is empty.")
                transcripts += found
        return transcripts


def speaker_name(written: str) -> str:
    """`speaker#1` is `speaker1`, and `Wang Li` is `Wang_Li`."""
    return "_".join(unicodedata.normalize("NFC", written).replace("#", "").split())


def gender_name(written: str) -> str:
    """`F` and `女` are `female`."""
    name = unicodedata.normalize("NFKC", written).lower().rstrip(".")
    return _GENDERS.get(name, name)


def channel_index(written: str) -> int | None:
    """NIST's channels `1` and `A` are 0. Any other name stands for all channels."""
    written = written.upper()
    if re.fullmatch("[1-9][0-9]?", written):
        return int(written) - 1
    return "AB".index(written) if written in ("A", "B") else None
