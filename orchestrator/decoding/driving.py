"""Driven decoding (Lecouteux et al. 2008): a lattice is scored by another system's network."""

from __future__ import annotations

import math

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork, Slot
from orchestrator.decoding.lattice import Lattice
from orchestrator.lexicon.lexicon import UNKNOWN
from orchestrator.text.tokens import split_tokens

_FLOOR = 1e-3  # the posterior of a token that a slot leaves no room for
_UNLISTED = 0.3  # the share of a slot's "<unk>" that goes to any one token
_INSERTION = 0.02
_REACH = 6  # slots by which the alignment may stray from where the times put it


def union(first: Lattice, second: Lattice) -> Lattice:
    """The arcs of two lattices over the same frames, with one node for each time.

    A path may change from one to the other wherever both have a word boundary.
    """
    words = tuple(dict.fromkeys((*first.words, *second.words)))
    ids = {word: index for index, word in enumerate(words)}
    times = np.union1d(first.times, second.times)
    scores: dict[tuple[int, int, int], float] = {}
    for lattice in (first, second):
        node = np.searchsorted(times, lattice.times)
        word = np.array([ids[word] for word in lattice.words])[lattice.word]
        arcs = zip(node[lattice.source], node[lattice.target], word, strict=True)
        for arc, score in zip(arcs, lattice.acoustic, strict=True):
            scores[arc] = max(score, scores.get(arc, -math.inf))
    source, target, word = np.array(sorted(scores), np.int32).T.copy()
    acoustic = np.array([scores[arc] for arc in sorted(scores)], np.float32)
    return Lattice(words, times, source, target, word, acoustic, np.zeros_like(acoustic))


def drive(lattice: Lattice, network: ConfusionNetwork, weight: float) -> Lattice:
    """Add to each path's acoustic score `weight` times its log posterior in `network`.

    A node is paired with the number of slots that a path has used. A word takes the next slots, or
    is inserted, and a slot may be passed over.
    """
    slots, last = network.slots, len(lattice.times) - 1
    width = len(slots) + 1
    passed = np.searchsorted(np.maximum.accumulate([0, *(s.end for s in slots)]), lattice.times) - 1
    passed[0], passed[last] = 0, len(slots)
    low, high = (passed - _REACH).clip(0), (passed + _REACH).clip(max=len(slots))
    low[last] = 0
    tokens = [split_tokens(word) for word in lattice.words]
    arcs: list[tuple[int, int, int, float]] = []
    for source, target, word, acoustic in zip(
        *(a.tolist() for a in (lattice.source, lattice.target, lattice.word, lattice.acoustic)),
        strict=True,
    ):
        own = tokens[word]
        for used in range(low[source], high[source] + 1):
            ways = [(used, len(own) * math.log(_INSERTION))]
            if own and used + len(own) < width:
                matched = sum(map(_logprob, slots[used:], own))
                ways.append((used + len(own), matched))
            for after, logprob in ways:
                if after >= low[target] or target == last:
                    pair = source * width + used, target * width + after
                    arcs.append((*pair, word, acoustic + weight * logprob))
    for node in range(last + 1):
        for used in range(low[node], high[node]):
            pair = node * width + used, node * width + used + 1
            arcs.append((*pair, 0, weight * _logprob(slots[used], "")))
    arcs.sort()
    pairs, ends = np.unique([arc[:2] for arc in arcs], return_inverse=True)
    source, target = ends.reshape(-1, 2).T.astype(np.int32).copy()
    scores = np.array([arc[3] for arc in arcs], np.float32)
    words = np.array([arc[2] for arc in arcs], np.int32)
    times = lattice.times[pairs // width]
    driven = Lattice(lattice.words, times, source, target, words, scores, np.zeros_like(scores))
    return driven.pruned(scores.astype(np.float64), 1e9)  # drops the dead ends


def _logprob(slot: Slot, token: str) -> float:
    unlisted = _UNLISTED * slot.posteriors.get(UNKNOWN, 0.0)
    return math.log(slot.posteriors.get(token, 0.0) + unlisted + _FLOOR)
