"""A recording in a form that browsers play, and the length of a spoken query."""

from __future__ import annotations

import threading
import wave
from pathlib import Path

import av
import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.frontend.media import SAMPLE_RATE, MediaReader
from orchestrator.jobs.store import Store

LONGEST_QUERY_SECONDS = 30

# FFmpeg's name for a container, with its media type and the codecs that browsers read in it.
_PLAYABLE = {
    "wav": ("audio/wav", {"pcm_s16le"}),
    "mp3": ("audio/mpeg", {"mp3", "mp3float"}),
    "flac": ("audio/flac", {"flac"}),
    "ogg": ("audio/ogg", {"opus", "libopus", "vorbis", "libvorbis"}),
    "mov": ("audio/mp4", {"aac"}),
}
_DECODING = threading.Lock()  # a browser asks for several ranges of a new recording at once


def playable(path: Path, store: Store, decode: bool = False) -> tuple[Path, str]:
    """The file itself, or a WAV copy in the store, with its media type.

    What is not audio raises an error, so a transcript cannot have any other file served.
    """
    if not decode and (media_type := _media_type(path)):
        return path, media_type
    with _DECODING:
        return store.file(decode_wav, path, suffix=".wav"), "audio/wav"


def decode_wav(path: Path, target: Path) -> None:
    with wave.open(str(target), "wb") as file:
        file.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        for block in MediaReader(path, None).blocks():
            file.writeframes(np.rint(block * 32767).astype(np.int16).tobytes())


def check_spoken_query(path: Path) -> None:
    """Refuse what is no audio, or is too long, without decoding more than the limit."""
    samples = 0
    for block in MediaReader(path, None).blocks():
        samples += len(block)
        if samples > LONGEST_QUERY_SECONDS * SAMPLE_RATE:
            raise CrosspassError(
                f"{path}: this is longer than {LONGEST_QUERY_SECONDS} s. Record a shorter query."
            )


def _media_type(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            options = {"protocol_whitelist": "none"}
            with av.open(file, "r", options=options, metadata_errors="ignore") as container:
                media_type, codecs = _PLAYABLE.get(container.format.name.split(",")[0], ("", ()))
                tracks = [stream.codec_context for stream in container.streams.audio]
                fits = len(tracks) == 1 and tracks[0] is not None and tracks[0].name in codecs
    except (av.FFmpegError, OSError):
        return None
    return media_type if fits else None
