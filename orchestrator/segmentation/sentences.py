"""Sentence breaking (Fügen et al. 2006, section 3): a cut at the surest pause within reach."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.records import Array, Segment
from orchestrator.segmentation.spans import spans_of

_EARLIEST, _LATEST = FRAME_RATE // 2, 15 * FRAME_RATE  # frames after the break before
_QUIET = 0.3  # of the way from a stretch's quiet frames to its loud ones, in dB


def break_sentences(spans: Array, decibels: Array, speaker: str = "") -> list[Segment]:
    """Cut spans into segments of at most 15 s. No cut leaves under 0.5 s on either side."""
    segments = []
    for first, last in spans.tolist():
        cuts = [first]
        while last - cuts[-1] > _LATEST:
            reach = decibels[cuts[-1] : min(cuts[-1] + _LATEST, last - _EARLIEST)]
            cuts.append(cuts[-1] + _surest_pause(reach))
        segments += [
            Segment(start / FRAME_RATE, end / FRAME_RATE, speaker)
            for start, end in pairwise([*cuts, last])
        ]
    return segments


def _surest_pause(decibels: Array) -> int:
    """The middle of the pause whose duration times its mean depth is greatest."""
    level = uniform_filter1d(decibels, 5)
    quiet, loud = np.quantile(level, [0.02, 0.95])
    depth = quiet + _QUIET * (loud - quiet) - level
    # A pause at the very start is the rest of the last break.
    pauses = [(a, b) for a, b in spans_of(depth > 0).tolist() if a and (a + b) // 2 >= _EARLIEST]
    if not pauses:
        return len(level) - 1 - int(level[_EARLIEST:][::-1].argmin())
    return int(sum(max(pauses, key=lambda pause: depth[slice(*pause)].sum())) // 2)
