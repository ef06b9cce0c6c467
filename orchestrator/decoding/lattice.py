"""Word lattices: timed, acyclic, with the acoustic and language scores kept apart."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba import njit

from orchestrator.decoding.graph import arcs_to_fsa, pack_arcs
from orchestrator.records import Array


@dataclass(frozen=True)
class Lattice:
    """Nodes are in topological order, from node 0 to the last. Arcs are sorted by source.

    Scores are natural logarithms. A path scores, in the language model's units,
    `acoustic / lm_weight + language - word_penalty * words`.
    """

    words: tuple[str, ...]  # words[0] is "", the empty word of a pause
    times: Array  # (nodes,) seconds
    source: Array  # (arcs,)
    target: Array
    word: Array  # indices into `words`
    acoustic: Array
    language: Array

    @classmethod
    def empty(cls, start: float, end: float) -> Lattice:
        """One pause."""
        node, score = np.zeros(1, np.int32), np.zeros(1, np.float32)
        return cls(("",), np.array([start, end]), node, node + 1, node, score, score)

    def scores(self, lm_weight: float, word_penalty: float = 0.0) -> Array:
        """The score of each arc."""
        acoustic = self.acoustic.astype(np.float64) / lm_weight
        return np.asarray(acoustic + self.language - word_penalty * (self.word > 0))

    def best_arcs(self, scores: Array) -> Array:
        """The arcs of the best path, in order."""
        return _best_path(self.source, self.target, scores, len(self.times))

    def losses(self, scores: Array) -> Array:
        """What taking each arc loses against the best way on from its source; inf at a dead end."""
        best = _best_backward(self.source, self.target, scores, len(self.times))[0]
        onward = scores + best[self.target]
        alive = np.isfinite(onward)
        return np.subtract(best[self.source], onward, np.full(len(onward), np.inf), where=alive)

    def best_words(self, lm_weight: float, word_penalty: float = 0.0) -> list[str]:
        path = self.word[self.best_arcs(self.scores(lm_weight, word_penalty))]
        return [self.words[word] for word in path if word]

    def pruned(self, scores: Array, beam: float, most: int | None = None) -> Lattice:
        """The arcs on paths within `beam` of the best; a narrower beam keeps about `most`."""
        return self._keep(arcs_within(self.source, self.target, scores, beam, most))

    def between(self, first: int, last: int) -> Lattice:
        """The paths from node `first` to node `last`, of which there must be one."""
        inside = (self.source >= first) & (self.target <= last)
        source, target = self.source[inside] - first, self.target[inside] - first
        inside[inside] = arcs_within(source, target, np.zeros(len(source)), 0.0)
        return self._keep(inside)

    def to_fsa(self, scores: Array) -> Any:
        """A `k2.Fsa` over word indices. Its arcs are these, in order, and then the final arc."""
        last = len(self.times) - 1
        columns = zip(
            (self.source, self.target, self.word, scores), (last, last + 1, -1, 0), strict=True
        )
        return arcs_to_fsa(pack_arcs(*(np.append(column, end) for column, end in columns)))

    def _keep(self, arcs: Array) -> Lattice:
        alive = np.zeros(len(self.times), bool)
        alive[self.source[arcs]] = alive[self.target[arcs]] = True
        number = (np.cumsum(alive) - 1).astype(np.int32)
        used, word = np.unique(np.append(0, self.word[arcs]), return_inverse=True)
        return replace(
            self,
            words=tuple(self.words[index] for index in used),
            times=self.times[alive],
            source=number[self.source[arcs]],
            target=number[self.target[arcs]],
            word=word[1:].astype(np.int32),
            acoustic=self.acoustic[arcs],
            language=self.language[arcs],
        )


def arcs_within(
    source: Array, target: Array, scores: Array, beam: float, most: int | None = None
) -> Array:
    """A mask of the arcs on paths within `beam` of the best, narrowed to keep about `most`."""
    slack = _slack(source, target, scores, int(target.max()) + 1)
    if most is not None and len(slack) > most:
        beam = min(beam, np.partition(slack, most)[most])
    return slack <= beam + 1e-6


@njit(cache=True, nogil=True)
def _best_backward(source: Array, target: Array, scores: Array, nodes: int) -> tuple[Array, Array]:
    best, choice = np.full(nodes, -np.inf), np.full(nodes, -1)
    best[-1] = 0
    for arc in range(len(source) - 1, -1, -1):
        score = scores[arc] + best[target[arc]]
        if score > best[source[arc]]:
            best[source[arc]], choice[source[arc]] = score, arc
    return best, choice


@njit(cache=True, nogil=True)
def _best_path(source: Array, target: Array, scores: Array, nodes: int) -> Array:
    choice = _best_backward(source, target, scores, nodes)[1]
    path = np.empty(nodes, np.int64)
    length, arc = 0, choice[0]
    while arc >= 0:
        path[length] = arc
        length, arc = length + 1, choice[target[arc]]
    return path[:length]


@njit(cache=True, nogil=True)
def _slack(source: Array, target: Array, scores: Array, nodes: int) -> Array:
    """How far the best path through each arc falls below the best of all."""
    backward = _best_backward(source, target, scores, nodes)[0]
    forward, slack = np.full(nodes, -np.inf), np.empty(len(source))
    forward[0] = 0
    for arc in range(len(source)):
        score = forward[source[arc]] + scores[arc]
        forward[target[arc]] = max(forward[target[arc]], score)
        slack[arc] = backward[0] - score - backward[target[arc]]
    return slack
