"""Training segments as other voices, rooms and lines might have given them.

A few dozen speakers are too few for a network, which learns them by heart.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from orchestrator.frontend.abbot_features import FRAME_SECONDS, HERTZ, analyse, frames_of
from orchestrator.frontend.audio import Audio
from orchestrator.records import Array

_WARPS = np.arange(85, 116) / 100
_ROOM_SHARE, _LINE_SHARE = 0.15, 0.12


def perturbed_frames(
    audio: Audio, spans: Sequence[tuple[float, float]], versions: int
) -> list[Array]:
    """For each (start, end), (versions, frames, DIM) features. The first version is as recorded."""
    found = []
    for start, end in spans:
        samples = audio.read(start, end)
        rng = np.random.default_rng([round(1000 * start), len(samples)])
        power, voicing, pitch = analyse(samples)
        others = (
            frames_of(_degraded(power, rng), voicing, pitch, float(rng.choice(_WARPS)))
            for _ in range(versions - 1)
        )
        found.append(np.stack([frames_of(power, voicing, pitch), *others]))
    return found


def _degraded(power: Array, rng: np.random.Generator) -> Array:
    """Some spectra get reverberation and coloured noise, and some a telephone's band."""
    choice = rng.random()
    if choice >= _ROOM_SHARE + _LINE_SHARE or not len(power):
        return power
    noise = rng.standard_exponential(power.shape, np.float32) * power.mean()
    if choice < _ROOM_SHARE:
        decay = 1e-6 ** (FRAME_SECONDS / rng.uniform(0.2, 0.8))  # 60 dB in that many seconds
        tail = lfilter([0, 1 - decay], [1, -decay], power, axis=0) * rng.uniform(0.1, 1.0)
        tail *= rng.standard_exponential(power.shape, np.float32)
        colour = (HERTZ + 100) ** -rng.uniform(0, 2)
        power = power + tail + noise * (colour / colour.mean() * 10 ** -rng.uniform(1, 2.5))
    else:
        low, high = rng.uniform(150, 350), rng.uniform(3200, 3800)
        band = 1 / (1 + (low / (HERTZ + 1)) ** 8 + (HERTZ / high) ** 40)
        power = power * band + noise * 10 ** -rng.uniform(3.5, 5.5)
    return power.astype(np.float32)
