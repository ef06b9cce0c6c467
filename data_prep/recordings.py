"""Finding a transcript's audio by name, and describing it so that Lhotse can load it."""

from __future__ import annotations

import io
import itertools
import logging
import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol
from urllib.parse import quote

import numpy as np
import soundfile

from data_prep.corpus import Notes, Transcript
from data_prep.files import AUDIO_EXTENSIONS, is_audio
from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import replacing
from orchestrator.formats.sound_files import SILENCE, check_size, ends_early
from orchestrator.records import Array

log = logging.getLogger(__name__)

_WHOLE, _BROKEN = " intact", " broken"  # of equal length


class Decoding(Protocol):
    damaged: bool  # known once the blocks are exhausted

    def blocks(self) -> Iterator[Array]:
        """One channel's samples, or the mix; a CrosspassError where there is no such channel."""


@dataclass(frozen=True)
class Converter:
    """How to decode what libsndfile, and so Lhotse, cannot read, and where to keep the copies."""

    folder: Path
    decode: Callable[[Path, int | None], Decoding]
    rate: int


@dataclass(frozen=True)
class Sound:
    """A recording: one file with all its channels, or one file for each."""

    files: dict[Path, list[int]]
    rate: int
    samples: int

    @property
    def duration(self) -> float:
        return self.samples / self.rate

    @property
    def channels(self) -> list[int]:
        return [channel for channels in self.files.values() for channel in channels]


def folded(name: str) -> str:
    """A name without its case, or the way in which macOS stores its accents."""
    return unicodedata.normalize("NFC", name).casefold()


def distance(one: Path, other: Path) -> tuple[int, bool]:
    """Less for files under more of the same folders, then for `txt/anna/a` and `wav/anna/a`."""
    shared = Path(os.path.commonpath([one.absolute().parent, other.absolute().parent]))
    return -len(shared.parts), one.parent.name != other.parent.name


class AudioIndex:
    """The audio among a corpus's files, by name in any case."""

    def __init__(self, files: Iterable[Path]) -> None:
        self._files: dict[str, list[Path]] = {}
        self._beside: dict[tuple[Path, str], list[Path]] = {}
        for path in filter(is_audio, files):
            self._beside.setdefault((path.parent, folded(path.stem)), []).append(path)
            self._files.setdefault(folded(path.stem), []).append(path)

    def named(self, name: str) -> list[Path]:
        return self._files.get(folded(name), [])

    def find(self, names: Sequence[str], near: Path) -> Path | None:
        """Of several files of that name: the nearest, then the least lossy."""

        def rank(path: Path) -> tuple[bool, tuple[int, bool], int]:
            kind = AUDIO_EXTENSIONS.index(path.suffix.lower())
            return path.stem not in names, distance(path, near), kind

        for name in names:
            if paths := self._beside.get((near.parent, folded(name))) or self.named(name):
                return min(paths, key=rank)
        return None

    def locate(self, transcript: Transcript) -> tuple[str, Sequence[Path]]:
        """The recording's id, and its files."""
        if transcript.audio:
            return transcript.names[0], transcript.audio
        if path := self.find(transcript.names, transcript.path):
            return path.stem, [path]
        raise CrosspassError(
            f"{transcript.path}: no audio file is named {next(iter(transcript.names), '')}. "
            "If the audio is elsewhere, give source=[TRANSCRIPTS,AUDIO]."
        )


def describe(
    name: str, paths: Sequence[Path], by_channel: bool, converter: Converter, notes: Notes
) -> Sound:
    """Measure a recording whose channels follow each other through `paths`.

    Unless they are wanted `by_channel`, those of a file that must be converted are mixed.
    """
    name = name.replace("/", "_")
    copies = [name] if len(paths) == 1 else [f"{name}.{i}" for i in range(len(paths))]
    parts = [
        _describe(copy, path, by_channel, converter, notes)
        for copy, path in zip(copies, paths, strict=True)
    ]
    if len({part.rate for part in parts}) > 1:
        raise CrosspassError(f"{paths[0]}: the channels of {name} differ in rate. Resample them.")
    numbers = itertools.count()
    files = {p: [next(numbers) for _ in held] for part in parts for p, held in part.files.items()}
    if all(map(_is_silent, files)):
        raise CrosspassError(f"{paths[0]}: the recording is silent. Copy or record it again.")
    return Sound(files, parts[0].rate, min(part.samples for part in parts))


def _describe(name: str, path: Path, by_channel: bool, converter: Converter, notes: Notes) -> Sound:
    try:
        if not path.is_file():
            raise CrosspassError(f"{path}: no such audio file. Check the path.")
        if not path.stat().st_size:
            raise CrosspassError(f"{path}: the file is empty. Copy or record it again.")
        with path.open("rb") as file:
            damaged = ends_early(file)
    except OSError as error:
        raise CrosspassError(f"{path}: {error.strerror}. Make the file readable.") from None
    if (sound := _as_it_is(path)) is None:
        sound, damaged = _convert(name, path, by_channel, converter)
        notes.repairs["recordings converted to FLAC"] += 1
    elif path.suffix.lower() == ".sph":
        # Lhotse hands whatever is named .sph to sph2pipe, which few machines have.
        link = converter.folder.resolve() / f"{name}.nist"
        with replacing(link) as scratch:
            scratch.symlink_to(path.resolve())
        sound = Sound({link: sound.channels}, sound.rate, sound.samples)
    if damaged:
        log.warning(
            "%s is cut short or damaged: using the %.1f s that can be read", path, sound.duration
        )
        notes.repairs["recordings cut short or damaged, used as far as they go"] += 1
    return sound


def _as_it_is(path: Path) -> Sound | None:
    """The file, if libsndfile can read any part of it. It does not seek exactly in MP3."""
    try:
        with soundfile.SoundFile(os.fsencode(path)) as file:
            if file.format == "MP3" or not file.frames or not _is_whole(file):
                return None
            check_size(path, file.frames / file.samplerate, file.channels)
            files = {path.parent.resolve() / path.name: list(range(file.channels))}
            return Sound(files, file.samplerate, file.frames)
    except soundfile.LibsndfileError:
        return None


def _is_whole(file: soundfile.SoundFile) -> bool:
    """A header may promise more than a file that is cut short can give."""
    tail = min(file.frames, 256)
    file.seek(file.frames - tail)
    return len(file.read(tail)) == tail


def _is_silent(path: Path) -> bool:
    try:
        with soundfile.SoundFile(os.fsencode(path)) as file:
            return not any((np.abs(block) >= SILENCE).any() for block in file.blocks(16000))
    except soundfile.LibsndfileError:
        return False


def _convert(name: str, path: Path, by_channel: bool, converter: Converter) -> tuple[Sound, bool]:
    """A FLAC file for each channel or for their mix, and whether the original is damaged.

    A copy's comment says what it was made from, so that a second run need not make it again.
    """
    origin = f"{quote(bytes(path.resolve()))} {path.stat().st_size} {path.stat().st_mtime_ns}"
    files: dict[Path, list[int]] = {}
    for channel in itertools.count() if by_channel else [None]:
        target = converter.folder.resolve() / f"{name}.{'mix' if channel is None else channel}.flac"
        if _read_copy(target)[0] not in (origin + _WHOLE, origin + _BROKEN):
            decoding = converter.decode(path, channel)
            blocks = decoding.blocks()
            try:
                first = next(blocks)
            except CrosspassError:
                if not files:
                    raise
                break
            encoded = _as_flac(itertools.chain([first], blocks), converter.rate, origin + _WHOLE)
            if decoding.damaged:  # known only now
                encoded = encoded.replace(
                    (origin + _WHOLE).encode(), (origin + _BROKEN).encode(), 1
                )
            with replacing(target) as scratch:
                scratch.write_bytes(encoded)
        files[target] = [channel or 0]
    comment, length = _read_copy(next(iter(files)))
    return Sound(files, converter.rate, length), comment.endswith(_BROKEN)


def _read_copy(path: Path) -> tuple[str, int]:
    try:
        with soundfile.SoundFile(os.fsencode(path)) as file:
            return file.comment, file.frames
    except soundfile.LibsndfileError:
        return "", 0


def _as_flac(blocks: Iterable[Array], rate: int, comment: str) -> bytes:
    """Python writes the file, so that a full disk is an OSError."""
    encoded = io.BytesIO()
    with soundfile.SoundFile(encoded, "w", rate, 1, format="FLAC") as file:
        file.comment = comment
        for block in blocks:
            file.write((block * 32768).round().clip(-32768, 32767).astype("int16"))
    return encoded.getvalue()
