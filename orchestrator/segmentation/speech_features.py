"""What the speech/non-speech HMM hears: how a sound moves, rather than what it is.

Static cepstra would teach the model the corpus's own few pieces of music, and any other piece
would pass for speech. So of the PLP cepstra only C0 is kept as it is.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import correlate1d, uniform_filter1d

from orchestrator.frontend.audio import Audio
from orchestrator.frontend.cepstra import plp
from orchestrator.frontend.pitch import pitch_features
from orchestrator.frontend.spectrum import count_frames, dither, power_spectrum
from orchestrator.records import Array
from orchestrator.segmentation.spans import blocks_of, read_frames
from orchestrator.segmentation.splitting import loudness

_LEVEL_BLOCKS = 12  # spread over a recording
_SILENCE_DEPTH = 3.0  # of C0, which is about 40 dB
_HARMONIC_BINS = slice(2, 98)  # 60 Hz to 3 kHz
_PERSISTENCE_LAGS = (2, 5)  # frames before and after
_HELD_NOTES = 0.22  # persistence at the longer lag, which is about 0.1 in speech
_STEADY = 1.0  # dB by which the loudness of a noise may vary
_LONGEST_EXCERPT = 3000  # frames


def recording_level(audio: Audio) -> float:
    """The mean C0 of the frames that are not silent, so that long silences do not shift it."""
    blocks = list(blocks_of(audio))
    chosen = blocks[:: -(-len(blocks) // _LEVEL_BLOCKS)]
    c0 = np.hstack([plp(power_spectrum(dither(read_frames(audio, *b))))[:, 0] for b in chosen])
    return float(c0[c0 >= np.quantile(c0, 0.99) - _SILENCE_DEPTH].mean())


def speech_features(samples: Array, level: float) -> Array:
    """(frames, 31): C0 less `level`, two orders of PLP differences, voicing, glide, persistence."""
    wave = dither(samples)
    power = power_spectrum(wave)
    cepstra = plp(power)
    deltas = _differences(cepstra)
    columns = [cepstra[:, :1] - np.float32(level), deltas, _differences(deltas)]
    return np.hstack([*columns, pitch_features(wave)[:, ::2], persistence(power)])


def persistence(power: Array) -> Array:
    """(frames, 2): how alike the harmonics before and after are. Notes hold; voices glide."""
    ripple = np.log1p(power[:, _HARMONIC_BINS])
    ripple -= uniform_filter1d(ripple, 9, axis=1)
    ripple /= np.linalg.norm(ripple, axis=1, keepdims=True) + 1e-6
    columns = []
    for lag in _PERSISTENCE_LAGS:
        padded = np.pad(ripple, ((lag, lag), (0, 0)), "reflect")
        likeness = np.einsum("tb,tb->t", padded[: -2 * lag], padded[2 * lag :])
        columns.append(uniform_filter1d(likeness, 5))
    return np.column_stack(columns)


def is_background(audio: Audio, first: int, last: int) -> bool:
    """Whether a span holds notes or is a steady noise. It settles what a detector is unsure of."""
    samples = read_frames(audio, first, min(last, first + _LONGEST_EXCERPT))
    if not count_frames(len(samples)) or uniform_filter1d(loudness(samples), 5).std() < _STEADY:
        return True
    return bool(persistence(power_spectrum(dither(samples)))[:, -1].mean() > _HELD_NOTES)


def _differences(features: Array) -> Array:
    slopes: Array = correlate1d(features, np.arange(-2, 3) / 10, axis=0, mode="nearest")
    return slopes
