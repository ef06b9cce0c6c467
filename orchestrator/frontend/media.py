"""Any audio or video file that FFmpeg reads, or shorten SPHERE, as 16 kHz mono blocks."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path
from typing import BinaryIO, cast

import av
import numpy as np
from av.container import InputContainer

from orchestrator.errors import CrosspassError
from orchestrator.formats.sound_files import check_size, ends_early
from orchestrator.formats.sphere import SphereHeader, read_header
from orchestrator.records import Array

SAMPLE_RATE = 16000

_BLOCK = 5 * SAMPLE_RATE  # samples that are mixed down together
# With FFmpeg's own settings, most of a WAV file's time goes on handing over small packets, and on
# asking again and again whether its samples are a compressed stream in disguise.
_WAV_OPTIONS = {"max_size": str(1 << 16), "max_probe_packets": "1"}
_SHORTEST_HOLE = 0.1  # seconds; a smaller jump in the timestamps is jitter
_LONGEST_HOLE = 600.0  # seconds; a larger jump is a new clock
_LENGTH_TOLERANCE = 0.5  # seconds by which a whole file may fall short of its header


class MediaReader:
    """Decodes one file. `channel` counts from 0; None mixes all channels."""

    def __init__(self, path: Path, channel: int | None) -> None:
        self.path = path
        self.channel = channel
        self.damaged = False  # known once `blocks` is exhausted
        self._seconds = 0.0  # decoded so far

    def blocks(self) -> Iterator[Array]:
        """Float32 samples, on the clock that a player shows."""
        try:
            with self.path.absolute().open("rb") as file:
                if (sphere := read_header(file)) and "shorten" in sphere.coding:
                    yield from self._resample(self._shorten_frames(file, sphere))
                else:
                    with _open(file) as container:
                        yield from self._resample(self._frames(container))
                self.damaged |= ends_early(file)
        except (av.FFmpegError, OSError) as error:
            raise self._unreadable(error.strerror or "unknown format") from error
        if not self._seconds:
            raise self._unreadable("no samples" if not self.damaged else "nothing decodes")

    def _unreadable(self, cause: str) -> CrosspassError:
        return CrosspassError(
            f"{self.path}: cannot be read as audio ({cause}). "
            "Give a whole audio or video file, such as WAV, MP3 or MP4."
        )

    def _shorten_frames(self, file: BinaryIO, header: SphereHeader) -> Iterator[av.AudioFrame]:
        from orchestrator.formats.shorten import decode_shorten

        if not 1000 <= header.rate <= 384000 or header.channels > 2:
            raise self._unreadable("its SPHERE header has no usual rate, or over two channels")
        check_size(self.path, header.samples / header.rate, header.channels)
        file.seek(header.size)
        samples = decode_shorten(self.path, file.read(), header.samples, header.channels)
        self.damaged = len(samples) < header.samples
        self._seconds = len(samples) / header.rate
        layout = "mono" if header.channels == 1 else "stereo"
        for first in range(0, len(samples), _BLOCK):
            interleaved = samples[first : first + _BLOCK].reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(interleaved, "s16", layout)
            frame.sample_rate = header.rate
            yield frame

    def _frames(self, container: InputContainer) -> Iterator[av.AudioFrame | float]:
        """Decoded frames, and between them the seconds of any hole in their timestamps."""
        stream = container.streams.best("audio")
        if not isinstance(stream, av.AudioStream):
            raise self._unreadable("it has no audio track")
        if stream.codec_context is None:
            raise self._unreadable("its codec is unknown")
        channels = stream.codec_context.channels
        check_size(self.path, float((stream.duration or 0) * (stream.time_base or 0)), channels)
        origin = (container.start_time or 0) / av.time_base
        for frame in self._decode(container, stream):
            if frame.time is not None:
                hole = frame.time - origin - self._seconds
                if _SHORTEST_HOLE < hole < _LONGEST_HOLE:
                    self._seconds += hole
                    yield hole
            self._seconds += frame.samples / frame.sample_rate
            check_size(self.path, self._seconds, channels)
            yield frame
        # Raw AAC has no header: FFmpeg only guesses its length.
        if stream.duration and stream.time_base and container.format.name != "aac":
            declared = float(stream.duration * stream.time_base)
            self.damaged |= declared - self._seconds > _LENGTH_TOLERANCE
        elif container.duration and len(container.streams) == 1 and not stream.duration:
            self.damaged |= container.duration / av.time_base - self._seconds > _LENGTH_TOLERANCE

    def _decode(self, container: InputContainer, stream: av.AudioStream) -> Iterator[av.AudioFrame]:
        try:
            for packet in container.demux(stream):
                try:
                    yield from stream.decode(packet)
                except av.FFmpegError:
                    self.damaged = True
        except av.FFmpegError:
            self.damaged = True

    def _resample(self, frames: Iterator[av.AudioFrame | float]) -> Iterator[Array]:
        # A broadcast may change its rate or its channels midway: each run has its own resampler.
        for form, run in groupby(frames, _form):
            if form is None:
                for hole in cast(Iterator[float], run):
                    yield np.zeros(round(hole * SAMPLE_RATE), np.float32)
                continue
            # Interleaved, as PyAV cannot address the planes of eight channels or more.
            resampler = av.AudioResampler("flt", rate=SAMPLE_RATE)
            for frame in chain(_joined(cast(Iterator[av.AudioFrame], run)), [None]):
                pieces = resampler.resample(frame)
                yield from self._mix([out.to_ndarray().reshape(out.samples, -1) for out in pieces])

    def _mix(self, pieces: list[Array]) -> Iterator[Array]:
        if not pieces:
            return
        block = np.clip(np.nan_to_num(np.concatenate(pieces)), -1.0, 1.0)
        count = block.shape[1]
        if self.channel is None:
            yield mix_down(block)
        elif 0 <= self.channel < count:
            yield block[:, self.channel]
        else:
            raise CrosspassError(
                f"{self.path}: there is no channel {self.channel}, as the file has {count}. "
                "Channels count from 0."
            )


def mix_down(block: Array) -> Array:
    """The mean of (samples, channels), after inverting any that are wired in opposite phase."""
    if block.shape[1] == 1:
        return block[:, 0]
    products = block.T @ block
    level = np.sqrt(products.diagonal())
    loudest = level.argmax()
    signs = np.where(products[loudest] < -0.5 * level * level[loudest], -1.0, 1.0)
    mixed: Array = block @ (signs * signs[0] / len(signs)).astype(np.float32)
    return mixed


def _open(file: BinaryIO) -> InputContainer:
    file.seek(8)
    is_wav = file.read(4) == b"WAVE"
    file.seek(0)
    # FFmpeg gets the open file and no protocol, so neither a name nor a playlist can lead it to
    # another file or to the network.
    options = {"protocol_whitelist": "none"} | (_WAV_OPTIONS if is_wav else {})
    return av.open(file, "r", options=options, metadata_errors="ignore")


def _form(frame: av.AudioFrame | float) -> tuple[int, str, str] | None:
    if isinstance(frame, float):
        return None
    return frame.sample_rate, frame.layout.name, frame.format.name


def _joined(frames: Iterator[av.AudioFrame]) -> Iterator[av.AudioFrame]:
    """Frames of one form, in blocks. Handling a codec's own costs as much as decoding them."""
    waiting = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        waiting.write(frame)
        if waiting.samples * SAMPLE_RATE >= _BLOCK * frame.sample_rate:
            yield cast(av.AudioFrame, waiting.read())
    if rest := waiting.read():
        yield rest
