"""Putting systems on one clock, by the words that they share."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

import numpy as np

from orchestrator.exchange.networks import Heard, Timing
from orchestrator.records import Array, Slot

_TOLERANCE = 0.5  # seconds within which nine in ten of two systems' times for a word agree
_ENOUGH = 0.05  # the share of a system's slots that must be shared, to overrule its own times
_LEAST = 3


def on_one_clock(systems: Sequence[Heard]) -> list[Heard]:
    """The clock is that of the first system with the best times.

    A system that is moved to it has no longer word times of its own.
    """
    base = max(systems, key=lambda heard: (bool(heard.network.slots), heard.timing))
    return [heard if heard is base else _retimed(heard, base) for heard in systems]


def _retimed(heard: Heard, base: Heard) -> Heard:
    if not heard.network.slots:
        return heard
    if heard.timing == Timing.NONE:
        heard = heard.spread_over(base.network.slots[0].start, base.network.slots[-1].end)
        least = 1.0
    else:
        least = max(_LEAST, _ENOUGH * len(heard.network.slots))
    anchors = _anchors(heard.network.slots, base.network.slots)
    if len(anchors) < least:
        return heard
    own = np.maximum.accumulate([heard.network.slots[i].start for i, _ in anchors])
    theirs = np.maximum.accumulate([base.network.slots[j].start for _, j in anchors])
    if heard.timing == Timing.WORD and np.quantile(abs(theirs - own), 0.9) <= _TOLERANCE:
        return heard
    return heard.warped(lambda times: times + np.interp(times, own, theirs - own), Timing.SEGMENT)


def _anchors(left: Sequence[Slot], right: Sequence[Slot]) -> list[tuple[int, int]]:
    """The longest chain of slots that begin three tokens which each side has just once."""
    ours, theirs = _unique_triples(left), _unique_triples(right)
    pairs = [(i, theirs[triple]) for triple, i in ours.items() if triple in theirs]
    ends: list[int] = []  # for each length, the chain that ends earliest on the right
    before: Array = np.full(len(pairs), -1)
    for index, (_, j) in enumerate(pairs):
        length = bisect_left(ends, j, key=lambda end: pairs[end][1])
        before[index] = ends[length - 1] if length else -1
        ends[length : length + 1] = [index]
    chain, index = [], ends[-1] if ends else -1
    while index >= 0:
        chain.append(pairs[index])
        index = before[index]
    return chain[::-1]


def _unique_triples(slots: Sequence[Slot]) -> dict[tuple[str, ...], int]:
    best = (max(slot.posteriors, key=slot.posteriors.__getitem__) for slot in slots)
    said = [(index, token) for index, token in enumerate(best) if token]
    triples = [tuple(token for _, token in said[i : i + 3]) for i in range(len(said) - 2)]
    counts = Counter(triples)
    return {triple: said[i][0] for i, triple in enumerate(triples) if counts[triple] == 1}
