"""Minimum Bayes risk decoding by the edit-distance recursion of Xu, Povey, Mangu and Zhu (2011).

Every path is aligned to one hypothesis, which has an empty place between its tokens. That gives
a posterior for each token at each place; the likeliest ones are the next hypothesis.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit

from orchestrator.records import Array

_ROUNDS = 5
_TIE = np.float32(1e-4)  # makes a token take an empty place rather than be inserted beside it


class TokenArcs(NamedTuple):
    """An acyclic graph from node 0, in which an arc comes after all arcs into its source.

    The last arc ends in the final node. Symbol 0 is no token.
    """

    source: Array
    target: Array
    symbol: Array
    score: Array
    start: Array
    end: Array


def align_to_consensus(
    arcs: TokenArcs, hypothesis: Sequence[int], symbols: int
) -> tuple[Array, Array, Array]:
    """Posteriors (places, symbols), and the start and end of each place's likeliest token."""
    nodes, number = np.unique(np.concatenate([arcs.source, arcs.target]), return_inverse=True)
    source, target = np.split(number, 2)
    share = _shares(source, target, arcs.score.astype(np.float64), len(nodes))
    spans = np.column_stack([arcs.start, arcs.end]).astype(np.float64)
    tokens = np.array(hypothesis, np.int64)
    for _ in range(_ROUNDS):
        places = np.zeros(2 * np.count_nonzero(tokens) + 1, np.int64)
        places[1::2] = tokens[tokens > 0]
        posteriors, times = _align(source, target, arcs.symbol, share, spans, places, symbols)
        tokens = posteriors.argmax(axis=1)
        if np.array_equal(tokens, places):
            break
    rows = np.arange(len(posteriors))
    spoken = (posteriors * (np.arange(symbols) > 0)).argmax(axis=1)
    spans = times[rows, spoken] / np.maximum(posteriors[rows, spoken], 1e-30)[:, None]
    return posteriors, spans[:, 0], spans[:, 1]


@njit(cache=True, nogil=True)
def _shares(source: Array, target: Array, score: Array, nodes: int) -> Array:
    """Each arc's part of the probability that arrives at its target."""
    forward = np.full(nodes, -np.inf)
    forward[0] = 0
    for arc in range(len(source)):
        forward[target[arc]] = np.logaddexp(forward[target[arc]], forward[source[arc]] + score[arc])
    return np.exp(forward[source] + score - forward[target]).astype(np.float32)


@njit(cache=True, nogil=True)
def _align(
    source: Array,
    target: Array,
    symbol: Array,
    share: Array,
    spans: Array,
    places: Array,
    symbols: int,
) -> tuple[Array, Array]:
    size, nodes = len(places), target.max() + 1
    skip = (places != 0).astype(np.float32)
    distance = np.zeros((nodes, size + 1), np.float32)  # expected, to each prefix of `places`
    distance[0, 1:] = np.cumsum(skip)
    moves = np.empty((len(source), size + 1), np.int8)  # 0 matches, 1 inserts, 2 skips a place
    for arc in range(len(source)):
        before, after, move = distance[source[arc]], distance[target[arc]], moves[arc]
        insertion = np.float32(1) + _TIE if symbol[arc] else np.float32(0)
        cost = before[0] + insertion
        after[0] += share[arc] * cost
        for q in range(1, size + 1):
            matched = before[q - 1] + np.float32(places[q - 1] != symbol[arc])
            inserted = before[q] + insertion
            skipped = cost + skip[q - 1]
            cost = min(matched, inserted, skipped)
            move[q] = 0 if matched == cost else 1 if inserted == cost else 2
            after[q] += share[arc] * cost

    posteriors, times = np.zeros((size, symbols)), np.zeros((size, symbols, 2))
    mass = np.zeros((nodes, size + 1), np.float32)
    mass[target[-1], size] = 1
    for arc in range(len(source) - 1, -1, -1):
        before, after, move = mass[source[arc]], mass[target[arc]], moves[arc]
        carried = 0.0
        for q in range(size, 0, -1):
            carried += share[arc] * after[q]
            if carried == 0:
                continue
            if move[q] == 2:
                posteriors[q - 1, 0] += carried
                continue
            if move[q] == 0:
                before[q - 1] += carried
                posteriors[q - 1, symbol[arc]] += carried
                times[q - 1, symbol[arc], 0] += carried * spans[arc, 0]
                times[q - 1, symbol[arc], 1] += carried * spans[arc, 1]
            else:
                before[q] += carried
            carried = 0.0
        before[0] += carried + share[arc] * after[0]
    unmatched = 0.0
    for q in range(size, 0, -1):
        unmatched += mass[0, q]
        posteriors[q - 1, 0] += unmatched
    return posteriors, times
