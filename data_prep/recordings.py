"""Finding a transcript's audio by name, and describing it so that Lhotse can load it."""

from __future__ import annotations

import io
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import soundfile

from data_prep.corpus import Notes, Transcript
from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import replacing
from orchestrator.records import Array

# Blocks of one channel of any audio file; a CrosspassError where it has no such channel.
Decoder = Callable[[Path, int], Iterator[Array]]

# In order of preference, where a recording comes in several formats.
_EXTENSIONS = (
    *(".wav", ".flac", ".sph", ".nist", ".aiff", ".aif", ".au", ".caf", ".w64", ".opus", ".ogg"),
    *(".oga", ".mp3", ".mp2", ".m4a", ".aac", ".wma", ".amr", ".mka", ".webm", ".mp4", ".mkv"),
    *(".mov", ".avi", ".ts", ".mpg", ".flv", ".wmv"),
)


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


class AudioIndex:
    """The audio among a corpus's files, by name in any case."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._files: dict[str, list[Path]] = {}
        for path in files:
            if path.suffix.lower() in _EXTENSIONS:
                self._files.setdefault(path.stem.casefold(), []).append(path)

    def find(self, transcript: Transcript) -> Path | None:
        """Of several files of that name: the nearest to the transcript, then the least lossy."""

        def rank(path: Path) -> tuple[bool, int, int]:
            shared = os.path.commonpath([path.absolute(), transcript.path.absolute()])
            format_rank = _EXTENSIONS.index(path.suffix.lower())
            return path.stem not in transcript.names, -len(shared), format_rank

        for name in transcript.names:
            if paths := self._files.get(name.casefold()):
                return min(paths, key=rank)
        return None


def describe(path: Path, copies: Path, notes: Notes, decode: Decoder, decoded_rate: int) -> Sound:
    """Measure a file. What libsndfile, and so Lhotse, cannot read becomes FLAC in `copies`."""
    try:
        with soundfile.SoundFile(os.fsencode(path)) as file:
            rate, samples, channels = file.samplerate, file.frames, file.channels
            # libsndfile does not seek exactly in MP3.
            usable = file.format != "MP3" and _is_whole(file)
    except soundfile.LibsndfileError:
        usable = False
    if not usable:
        sound = _convert(path, copies, decode, decoded_rate)
        notes.repairs["recordings converted to FLAC"] += 1
        return sound
    if not samples:
        raise CrosspassError(f"{path}: the recording has no samples.")
    if path.suffix.lower() == ".sph":
        # Lhotse hands whatever is named .sph to sph2pipe, which few machines have.
        link = copies / f"{path.stem}.nist"
        with replacing(link) as scratch:
            scratch.symlink_to(path.resolve())
        path = link
    return Sound({path.parent.resolve() / path.name: list(range(channels))}, rate, samples)


def _is_whole(file: soundfile.SoundFile) -> bool:
    """A header may promise more than a file that is cut short can give."""
    tail = min(file.frames, 256)
    file.seek(file.frames - tail)
    return len(file.read(tail)) == tail


def _convert(path: Path, copies: Path, decode: Decoder, rate: int) -> Sound:
    files: dict[Path, list[int]] = {}
    samples = 0
    for channel in itertools.count():
        blocks = decode(path, channel)
        try:
            first = next(blocks)
        except CrosspassError:
            if not files:
                raise
            break
        target = copies.resolve() / f"{path.stem}.{channel}.flac"
        samples = _write_flac(target, itertools.chain([first], blocks), rate)
        files[target] = [channel]
    return Sound(files, rate, samples)


def _write_flac(path: Path, blocks: Iterator[Array], rate: int) -> int:
    """Returns the number of samples. Python does the writing, so a full disk is an OSError."""
    encoded = io.BytesIO()
    with soundfile.SoundFile(encoded, "w", rate, 1, format="FLAC") as file:
        for block in blocks:
            file.write((block * 32768).round().clip(-32768, 32767).astype("int16"))
        samples = file.frames
    with replacing(path) as scratch:
        scratch.write_bytes(encoded.getbuffer())
    return samples
