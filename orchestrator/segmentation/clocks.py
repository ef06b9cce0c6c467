"""Putting recordings of one meeting on one clock, by how their loudness moves."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.records import Array
from orchestrator.segmentation.microphones import Microphone

log = logging.getLogger(__name__)

_SYLLABLE, _PHRASE = 5, 51  # frames: the movements between these two lengths are compared
# A correlation must pass the first, and the second over the root of its frames, which chance can.
_ALIKE, _CHANCE = 0.2, 14.0
_NOTICEABLE = FRAME_RATE // 2  # frames


def find_offset(anchor: Microphone, other: Microphone) -> int | None:
    """The frame of `anchor` at which `other` starts, or None if they hear different things.

    At least half of the shorter one must lie within the longer.
    """
    from scipy.signal import correlate, correlation_lags  # which takes a second

    if anchor.is_dead or other.is_dead:
        return None
    one, two = _movement(anchor), _movement(other)
    lags = correlation_lags(len(one), len(two))
    shared = np.minimum(len(one), lags + len(two)) - np.maximum(lags, 0)
    products = correlate(one, two, method="fft")
    best = np.where(2 * shared >= min(len(one), len(two)), products, -np.inf).argmax()
    lag, frames = int(lags[best]), shared[best]
    norm = np.linalg.norm(one[max(lag, 0) :][:frames]) * np.linalg.norm(
        two[max(-lag, 0) :][:frames]
    )
    return lag if products[best] > norm * max(_ALIKE, _CHANCE / np.sqrt(frames)) else None


def synchronise(recorders: Sequence[Sequence[Microphone]]) -> list[Microphone]:
    """The microphones of all recorders, on the first one's clock.

    Where there is sound before that one starts, the clock is the earliest recorder's instead.
    One that hears nothing in common with the clearest is taken to start with it.
    """
    clearest = [max(own, key=Microphone.snr) for own in recorders]
    anchor = max(clearest, key=Microphone.snr)
    offsets = np.array([0 if own is anchor else find_offset(anchor, own) or 0 for own in clearest])
    offsets -= offsets[0]
    missed = max(own.loud[: max(-o, 0)].sum() for own, o in zip(clearest, offsets, strict=True))
    if missed > 2 * _NOTICEABLE:
        earliest = clearest[offsets.argmin()].name
        log.warning(
            "%s starts late, so times count from the start of %s", clearest[0].name, earliest
        )
        offsets -= offsets.min()
    for own, offset in zip(clearest, offsets, strict=True):
        if abs(offset) > _NOTICEABLE:
            log.info("%s starts at %.2f s", own.name, offset / FRAME_RATE)
    pairs = [(m, int(o)) for own, o in zip(recorders, offsets, strict=True) for m in own]
    frames = max(offset + len(microphone.decibels) for microphone, offset in pairs)
    return [microphone.placed(offset, frames) for microphone, offset in pairs]


def _movement(microphone: Microphone) -> Array:
    decibels = np.maximum(microphone.decibels, microphone.floor)
    return uniform_filter1d(decibels, _SYLLABLE) - uniform_filter1d(decibels, _PHRASE)
