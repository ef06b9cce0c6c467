"""Stretches of a recording as arrays: (count, 2) first and last frames, the last exclusive."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from orchestrator.frontend.audio import Audio
from orchestrator.frontend.spectrum import FRAME_RATE, count_frames
from orchestrator.records import Array, Segment

_BLOCK = 30 * FRAME_RATE


def spans_of(mask: Array) -> Array:
    """The runs of true frames."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mask_of(spans: Iterable[Any], frames: int) -> Array:
    """(frames,): which lie in a span."""
    mask = np.zeros(frames, bool)
    for first, last in spans:
        mask[first:last] = True
    return mask


def pauses_between(spans: Array) -> Array:
    """(count - 1,) frames."""
    pauses: Array = spans[1:, 0] - spans[:-1, 1]
    return pauses


def bridge(spans: Array, pause: int) -> Array:
    """Join spans that are fewer than `pause` frames apart."""
    if not len(spans):
        return spans
    apart = pauses_between(spans) >= pause
    return np.column_stack([spans[np.append(True, apart), 0], spans[np.append(apart, True), 1]])


def span_of(segment: Segment) -> tuple[int, int]:
    """The span of a segment."""
    return round(segment.start * FRAME_RATE), round(segment.end * FRAME_RATE)


def read_frames(audio: Audio, first: int, last: int) -> Array:
    """The samples of a span."""
    return audio.read(first / FRAME_RATE, last / FRAME_RATE)


def blocks_of(audio: Audio) -> Iterator[tuple[int, int]]:
    """Spans of 30 s that cover the recording."""
    frames = count_frames(audio.samples)
    return ((first, min(first + _BLOCK, frames)) for first in range(0, frames, _BLOCK))
