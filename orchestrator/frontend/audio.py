"""Recordings: decoded once into the store, then read a stretch at a time."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.sound_files import SILENCE
from orchestrator.frontend.media import SAMPLE_RATE, MediaReader
from orchestrator.jobs.store import Store
from orchestrator.records import Array

__all__ = ["SAMPLE_RATE", "Audio", "find_audio", "load_audio"]

log = logging.getLogger(__name__)

# A stored recording is little-endian 16-bit samples, then one byte of these flags.
_DAMAGED, _SILENT = 1, 2
_SAMPLE = np.dtype("<i2")
_FULL_SCALE = 32768

# FFmpeg reads too many formats to list, so a folder's audio is whatever is not one of these.
_OTHER_FILES = """
    .ass .csv .ctm .doc .docx .htm .html .json .jsonl .lab .lrc .md .odt .pdf .rst .rtf .rttm .sgm
    .sgml .srt .ssa .stm .tdf .textgrid .trn .trs .tsv .txt .uem .vtt .xls .xlsx .xml .ppt .pptx
    .eaf .glm .pem .seg .slf .src_sgm .tkn .tkn_bnd .transcription .utf .dtd .sub .sbv .ttml
    .bmp .gif .heic .jpeg .jpg .png .svg .tif .tiff .webp
    .asx .cue .m3u .m3u8 .pls .xspf
    .7z .arpa .bak .bz2 .cfg .db .gz .ini .lnk .log .md5 .nfo .npy .npz .part .py .rar .scp .sh
    .tar .tmp .toml .url .xz .yaml .yml .zip
"""
_OTHER_NAMES = ("license", "licence", "copying", "readme", "makefile", "results")


@dataclass(frozen=True)
class Audio:
    """One channel at 16 kHz. It holds no samples and no open file, and threads may share it."""

    stored: Path
    samples: int

    @property
    def duration(self) -> float:
        return self.samples / SAMPLE_RATE

    @property
    def fingerprint(self) -> str:
        return self.stored.stem

    def read(self, start: float, end: float) -> Array:
        """Float32 samples in [-1, 1] between two times, which are clipped to the recording."""
        first, last = (round(min(max(t, 0.0), self.duration) * SAMPLE_RATE) for t in (start, end))
        samples = np.fromfile(
            self.stored, _SAMPLE, max(last - first, 0), offset=first * _SAMPLE.itemsize
        )
        return samples * np.float32(1 / _FULL_SCALE)


def load_audio(path: Path, store: Store, channel: int | None = None) -> Audio:
    """Open an audio or video file. `channel` counts from 0; None mixes all channels."""
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "no such file"
        raise CrosspassError(f"{path}: {cause}. Give the path of an audio or video file.")
    if not path.stat().st_size:
        raise CrosspassError(f"{path}: the file is empty. Copy or record it again.")
    try:
        path.open("rb").close()
    except OSError as error:
        raise CrosspassError(f"{path}: {error.strerror}. Make the file readable.") from error
    stored = store.file(decode_audio, path, channel, suffix=".pcm")
    with stored.open("rb") as file:
        audio = Audio(stored, file.seek(-1, 2) // _SAMPLE.itemsize)
        (flags,) = file.read(1)
    if flags & _DAMAGED:
        log.warning(
            "%s is cut short or damaged: using the %.1f s that can be read", path, audio.duration
        )
    if flags & _SILENT:
        log.warning("%s is silent%s", path, "" if channel is None else f" on channel {channel}")
    return audio


def decode_audio(path: Path, channel: int | None, target: Path) -> None:
    """The job that writes a stored recording."""
    reader, silent = MediaReader(path, channel), True
    with target.open("wb") as file:
        for block in reader.blocks():
            scaled = np.clip(np.rint(block * _FULL_SCALE), -_FULL_SCALE, _FULL_SCALE - 1)
            silent = silent and not (np.abs(block) >= SILENCE).any()
            file.write(scaled.astype(_SAMPLE).tobytes())
        file.write(bytes([_DAMAGED * reader.damaged + _SILENT * silent]))


def find_audio(path: Path) -> dict[str, Path]:
    """Recordings by name, which is the file's stem: one file, or those directly in a folder."""
    if path.is_file():
        return {path.stem: path}
    if not path.is_dir():
        raise CrosspassError(f"{path}: no such file or folder. Check the path of the audio.")
    found: dict[str, Path] = {}
    for file in sorted(filter(_may_be_audio, path.iterdir())):
        if file.stem in found:
            raise CrosspassError(
                f"{path}: {found[file.stem].name} and {file.name} would both be the recording "
                f"'{file.stem}'. Rename or move one of them."
            )
        found[file.stem] = file
    if not found:
        raise CrosspassError(
            f"{path}: the folder holds no audio or video files. "
            "Give the folder that they are in; subfolders are not searched."
        )
    return found


def _may_be_audio(file: Path) -> bool:
    name = file.name.lower()
    return (
        not file.is_dir()
        and not name.startswith((".", "~$"))
        and not name.endswith("~")
        and name not in _OTHER_NAMES
        and file.suffix.lower() not in _OTHER_FILES.split()
    )
