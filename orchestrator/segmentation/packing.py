"""From short labelled pieces of speech to segments of a length that suits a recogniser."""

from __future__ import annotations

import numpy as np

from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.records import Array, Segment
from orchestrator.segmentation.spans import pauses_between
from orchestrator.segmentation.splitting import pause_levels

# All in frames.
_BREAK = 250  # a longer pause is no part of anyone's turn
_SHORTEST, _USUAL, _LONGEST = 300, 2000, 2880  # before padding, which keeps the last under 30 s
_SENTENCE_PAUSE, _WORD_PAUSE = 60, 10
_EDGE_PADDING, _PAUSE_PADDING = 30, 50


def pack_segments(
    pieces: Array, speakers: Array, decibels: Array, duration: float
) -> list[Segment]:
    """Join `pieces`, the spans between possible cuts, into padded segments of one speaker each.

    Speakers are named in the order in which they are first heard.
    """
    pauses = pauses_between(pieces)
    ends = np.flatnonzero((np.diff(speakers) != 0) | (pauses > _BREAK)) + 1
    pending = list(zip([0, *ends], [*ends, len(pieces)], strict=True))
    groups = []
    while pending:
        first, last = pending.pop()
        cut = _best_cut(pieces[first:last], decibels)
        if cut:
            pending += [(first, first + cut), (first + cut, last)]
        else:
            groups.append((first, last - 1))
    firsts, lasts = np.array(sorted(groups)).T
    spans = _pad(np.column_stack([pieces[firsts, 0], pieces[lasts, 1]]))
    names = {label: f"speaker{n}" for n, label in enumerate(dict.fromkeys(speakers.tolist()), 1)}
    return [
        Segment(max(start / FRAME_RATE, 0.0), min(end / FRAME_RATE, duration), names[label])
        for (start, end), label in zip(spans.tolist(), speakers[firsts].tolist(), strict=True)
    ]


def _best_cut(pieces: Array, decibels: Array) -> int:
    """The piece before which a turn is cut, or 0 to leave it whole."""
    length, pauses = pieces[-1, 1] - pieces[0, 0], pauses_between(pieces)
    shorter_side = np.minimum(pieces[:-1, 1] - pieces[0, 0], pieces[-1, 1] - pieces[1:, 0])
    allowed = np.flatnonzero(shorter_side >= _SHORTEST)
    if not len(allowed):
        return 0
    best = int(allowed[pauses[allowed].argmax()])
    if pauses[best] >= (_SENTENCE_PAUSE if length <= _USUAL else _WORD_PAUSE):
        return best + 1
    if length <= _LONGEST:
        return 0
    # No pause was heard, so the quietest joint within reach has to do.
    allowed = allowed[pieces[allowed, 1] - pieces[0, 0] <= _LONGEST]
    levels = pause_levels(decibels[pieces[0, 0] : pieces[0, 0] + _LONGEST + _WORD_PAUSE])
    return int(allowed[levels[pieces[allowed, 1] - pieces[0, 0] - 1].argmin()]) + 1


def _pad(spans: Array) -> Array:
    """Neighbours share the pause between them; towards music or silence the padding is less."""
    pauses = pauses_between(spans)
    padding = np.where(pauses > _BREAK, _EDGE_PADDING, _PAUSE_PADDING)
    before = np.append(_EDGE_PADDING, np.minimum(padding, pauses // 2))
    after = np.append(np.minimum(padding, pauses - pauses // 2), _EDGE_PADDING)
    return spans + np.column_stack([-before, after])
