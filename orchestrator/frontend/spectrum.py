"""Short-time power spectra and the mel filter bank, with Kaldi's conventions."""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.records import Array

FRAME_SHIFT = 160  # samples
FRAME_RATE = SAMPLE_RATE // FRAME_SHIFT  # frames a second
FRAME_LENGTH = 400  # samples
FFT_SIZE = 512
MEL_BINS = 23

_PREEMPHASIS = 0.97
_WINDOW = (np.hanning(FRAME_LENGTH) ** 0.85).astype(np.float32)  # Povey's
_LOWEST, _HIGHEST = 20.0, SAMPLE_RATE / 2  # Hz
_WARP_LOW, _WARP_HIGH = 100.0, _HIGHEST - 500.0  # Hz; between these, a warp is a plain scaling
_BATCH = 256  # frames whose spectra fit in a core's cache


def count_frames(samples: int, shift: int = FRAME_SHIFT) -> int:
    """Frame t stands for the samples from t to t + 1 shifts, and is centred on them."""
    return round(samples / shift)


def dither(samples: Array) -> Array:
    """Scale [-1, 1] to 16-bit units and add one unit of noise, which is the same on every call."""
    scaled: Array = samples.astype(np.float32, copy=False) * np.float32(32768)
    noise = _noise()
    for first in range(0, len(scaled), len(noise)):
        stretch = scaled[first : first + len(noise)]
        stretch += noise[: len(stretch)]
    return scaled


@cache
def _noise() -> Array:
    # The legacy generator's stream is frozen across numpy versions. A prime length keeps the
    # table from lining up with the frames.
    return np.random.RandomState(0).standard_normal(65537).astype(np.float32)


def power_spectrum(wave: Array, shift: int = FRAME_SHIFT) -> Array:
    """(frames, 257) float32, of a dithered wave, which is mirrored at its ends."""
    count = count_frames(len(wave), shift)
    power = np.empty((count, FFT_SIZE // 2 + 1), np.float32)
    if not count:
        return power
    padded = np.pad(wave, ((FRAME_LENGTH - shift) // 2, FRAME_LENGTH), "symmetric")
    emphasised = padded.copy()
    emphasised[1:] -= _PREEMPHASIS * padded[:-1]
    frames = sliding_window_view(emphasised, FRAME_LENGTH)[::shift][:count]
    # Pre-emphasis scales a frame's DC offset. It treats a frame's first sample differently too,
    # but the window is zero there.
    offsets = sliding_window_view(padded, FRAME_LENGTH)[::shift][:count].mean(axis=1)
    offsets *= 1 - _PREEMPHASIS
    buffer = np.zeros((_BATCH, FFT_SIZE), np.float32)
    for first in range(0, count, _BATCH):
        batch = slice(first, first + _BATCH)
        windowed = buffer[: len(offsets[batch])]
        np.multiply(frames[batch] - offsets[batch, None], _WINDOW, out=windowed[:, :FRAME_LENGTH])
        squares = np.square(scipy.fft.rfft(windowed).view(np.float32))
        np.add(squares[:, ::2], squares[:, 1::2], out=power[batch])
    return power


@lru_cache(maxsize=128)
def mel_bank(warp: float = 1.0, bins: int = MEL_BINS) -> Array:
    """(257, bins) triangular filters. A warp below 1 moves them up, for a short vocal tract."""
    edges = _to_mel(mel_edges(warp, bins))
    mels = _to_mel(np.fft.rfftfreq(FFT_SIZE, 1 / SAMPLE_RATE))[:, None]
    rising = (mels - edges[:-2]) / (edges[1:-1] - edges[:-2])
    falling = (edges[2:] - mels) / (edges[2:] - edges[1:-1])
    bank: Array = np.maximum(np.minimum(rising, falling), 0).astype(np.float32)
    return bank


def mel_edges(warp: float, bins: int = MEL_BINS) -> Array:
    """(bins + 2,) Hz: the filters' centres, between the two fixed ends of the band."""
    lowest, highest = _to_mel(np.array([_LOWEST, _HIGHEST]))
    mels = np.linspace(lowest, highest, bins + 2)
    edges: Array = np.interp(700 * np.expm1(mels / 1127), *warp_knots(warp))
    return edges


def warp_knots(warp: float) -> tuple[list[float], list[float]]:
    """The corners of a piecewise-linear warp, in Hz: of the normal voice, and of the speaker's."""
    low, high = _WARP_LOW * max(1.0, warp), _WARP_HIGH * min(1.0, warp)
    return [_LOWEST, low, high, _HIGHEST], [_LOWEST, low / warp, high / warp, _HIGHEST]


def _to_mel(hertz: Array) -> Array:
    mels: Array = 1127 * np.log1p(hertz / 700)
    return mels
