"""Cutting speech where it is quietest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.frontend.spectrum import FRAME_RATE, FRAME_SHIFT, count_frames
from orchestrator.records import Array, Segment
from orchestrator.segmentation.spans import blocks_of, read_frames

DIGITAL_SILENCE = -95.0  # dB of full scale

# Rumble and the bass of a music bed go on through a pause, and would hide it.
_LOWEST = 200  # Hz
_SHORT_PAUSE, _LONG_PAUSE = 15, 41  # frames; a stop's closure is shorter than either


def loudness(samples: Array) -> Array:
    """(frames,) float32 energy in dB of full scale."""
    from scipy.signal import butter, sosfilt  # which takes a second

    frames = count_frames(len(samples))
    if not frames:
        return np.empty(0, np.float32)
    high_pass = butter(2, _LOWEST, "highpass", fs=SAMPLE_RATE, output="sos").astype(np.float32)
    filtered = sosfilt(high_pass, samples + np.float32(1e-6))  # silence would go denormal
    framed = np.pad(filtered, (0, FRAME_SHIFT))[: frames * FRAME_SHIFT].reshape(frames, -1)
    decibels: Array = 10 * np.log10(np.einsum("ts,ts->t", framed, framed) / FRAME_SHIFT + 1e-10)
    return decibels.astype(np.float32)


def recording_loudness(audio: Audio) -> Array:
    """The `loudness` of a whole recording."""
    blocks = [loudness(read_frames(audio, *block)) for block in blocks_of(audio)]
    return np.hstack(blocks) if blocks else np.empty(0, np.float32)


def pause_levels(decibels: Array) -> Array:
    """The level around each frame, in dB: lowest in the middle of the longest, quietest pause."""
    energy = 10 ** (decibels.astype(np.float64) / 10)
    short, long = (uniform_filter1d(energy, size) for size in (_SHORT_PAUSE, _LONG_PAUSE))
    levels: Array = 7.5 * np.log10(np.maximum(short, 1e-10)) + 2.5 * np.log10(
        np.maximum(long, 1e-10)
    )
    return levels


def split_long(audio: Audio, segments: Sequence[Segment], longest: float = 30.0) -> list[Segment]:
    """The same speech and speakers, with every segment over `longest` seconds cut at pauses."""
    pieces = []
    for segment in segments:
        start = segment.start
        while segment.end - start > longest:
            # Neither this piece nor what remains may be a mere scrap.
            earliest = start + longest / 3
            latest = min(start + longest, segment.end - longest / 6)
            levels = pause_levels(loudness(audio.read(earliest, latest)))
            cut = earliest + int(levels.argmin()) / FRAME_RATE if len(levels) else latest - 0.01
            pieces.append(replace(segment, start=start, end=cut))
            start = cut
        pieces.append(replace(segment, start=start))
    return pieces


def split_spans(spans: Array, decibels: Array, longest: int) -> Array:
    """Cut spans at their quietest frames until none is over `longest` frames."""
    pieces = []
    margin = longest // 6
    for first, last in spans.tolist():
        levels = pause_levels(decibels[first:last])
        start = first
        while last - start > longest:
            earliest, latest = start + margin, min(start + longest, last - margin)
            cut = earliest + int(levels[earliest - first : latest - first].argmin())
            pieces.append((start, cut))
            start = cut
        pieces.append((start, last))
    return np.array(pieces, np.int64).reshape(-1, 2)
