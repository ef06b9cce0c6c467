"""Telling narrow-band speech by its energy above 4 kHz (Cook et al. 1997, section 3.5)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from orchestrator.frontend.abbot_features import HERTZ, analyse
from orchestrator.frontend.audio import Audio
from orchestrator.records import Array

NARROW_BELOW = -38.0  # dB


def high_band_level(samples: Array) -> float:
    """The level above 4 kHz over that of the telephone band, in dB; 0 where there is no frame.

    Each frame counts by its probability of being unvoiced, since voiced sounds have little energy
    up there on any line. A band's level is the mean of its bins' decibels, which a leak just above
    4 kHz hardly moves.
    """
    power, voicing, _ = analyse(samples)
    if not len(power):
        return 0.0
    levels = 10 * np.log10((1 - voicing) @ power)
    return float(levels[HERTZ > 4000].mean() - levels[(HERTZ > 300) & (HERTZ < 3400)].mean())


def narrow_band(audio: Audio, spans: Sequence[tuple[float, float]]) -> list[bool]:
    """For each (start, end)."""
    return [high_band_level(audio.read(start, end)) < NARROW_BELOW for start, end in spans]
