"""N-best lists: the best distinct word sequences of a lattice, and their confusion network."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
from numba import njit

from orchestrator.decoding.confusion import ConfusionNetwork, from_nbest
from orchestrator.decoding.graph import wide
from orchestrator.decoding.lattice import Lattice
from orchestrator.records import Array, Token
from orchestrator.text.tokens import is_spoken, split_tokens

_STEPS = 2.0**24  # to a unit of score. Whole costs make ties exact, so the search can break them


@dataclass(frozen=True)
class Entry:
    """A word sequence with the times and the score of its best path."""

    words: tuple[Token, ...]
    score: float
    arcs: Array  # of that path, pauses and noises among them


def nbest(lattice: Lattice, scores: Array, n: int) -> list[Entry]:
    """At most `n` entries, best first. Paths that differ in times, pauses or noises are one."""
    ids = {"": 0}
    labels = [ids.setdefault(word if is_spoken(word) else "", len(ids)) for word in lattice.words]
    label = np.array(labels)[lattice.word]
    loss = lattice.losses(scores)
    usable = np.flatnonzero(np.isfinite(loss))
    order = usable[np.lexsort((loss[usable], lattice.source[usable]))]
    offsets = np.searchsorted(lattice.source[order], np.arange(len(lattice.times) + 1))
    cost = np.rint(np.minimum(loss[order], 1e6) * _STEPS).astype(np.int64)
    found = _search(offsets, lattice.target[order].astype(np.int64), label[order], cost, n)
    paths = [order[path] for path in found]
    spoken = [path[label[path] > 0].tolist() for path in paths]
    tokens = {
        arc: Token(
            lattice.words[lattice.word[arc]],
            float(lattice.times[lattice.source[arc]]),
            float(lattice.times[lattice.target[arc]]),
        )
        for arc in set().union(*spoken)
    }
    return [
        Entry(tuple(map(tokens.__getitem__, arcs)), float(scores[path].sum()), path)
        for arcs, path in zip(spoken, paths, strict=True)
    ]


def nbest_network(
    lattice: Lattice,
    n: int,
    lm_weight: float,
    word_penalty: float = 0.0,
    posterior_scale: float = 1.0,
) -> ConfusionNetwork:
    """As `from_lattice`, from the `n` best word sequences alone."""
    entries = nbest(lattice, lattice.scores(lm_weight, word_penalty) * posterior_scale, n)
    pieces = {word: _characters(word) for word in {w for entry in entries for w in entry.words}}
    return from_nbest(
        [([token for word in e.words for token in pieces[word]], e.score) for e in entries]
    )


def _characters(word: Token) -> list[Token]:
    texts = split_tokens(word.text)
    step = (word.end - word.start) / len(texts)
    return [
        Token(text, word.start + i * step, word.start + (i + 1) * step)
        for i, text in enumerate(texts)
    ]


@njit(cache=True, nogil=True)
def _search(offsets: Array, target: Array, label: Array, cost: Array, n: int) -> list[Array]:
    """A* with an exact heuristic. Each node's arcs are sorted by `cost`, which starts at zero.

    A state is a node with the words that led to it, and is expanded once. Ties go to the latest
    state, so each state that is expanded lies on a path of the result: at most n for each node.
    """
    final = len(offsets) - 2
    paths = [np.empty(0, np.int64) for _ in range(0)]
    if offsets[1] == 0:
        return paths
    prefixes = {wide(-1): wide(0)}  # (prefix, word) -> the longer prefix
    seen = {wide(0)}
    parent, entered_by, prefix, node = [wide(-1)], [wide(-1)], [wide(0)], [wide(0)]
    queue = [(cost[0], wide(0), wide(0))]  # (cost, minus the state, the arc that leaves it)
    while queue and len(paths) < n:
        total, latest, arc = heapq.heappop(queue)
        state, reached = -latest, target[arc]
        if arc + 1 < offsets[node[state] + 1]:
            heapq.heappush(queue, (total - cost[arc] + cost[arc + 1], latest, arc + 1))
        words = prefix[state]
        if label[arc]:
            words = prefixes.setdefault(words << 32 | label[arc], wide(len(prefixes)))
        if (words << 32 | reached) in seen:
            continue
        seen.add(words << 32 | reached)
        if reached == final:
            arcs = [arc]
            while state:
                arcs.append(entered_by[state])
                state = parent[state]
            paths.append(np.array(arcs[::-1]))
        else:
            heapq.heappush(queue, (total, wide(-len(parent)), offsets[reached]))
            parent.append(state)
            entered_by.append(arc)
            prefix.append(words)
            node.append(reached)
    return paths
