"""Growing the state-tying tree by likelihood gain (Young, Odell and Woodland 1994).

One tree serves all speech phones, and may ask about the centre phone too, so that a rare tonal
final shares states with its neighbours instead of being trained on a handful of frames.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import linkage

from orchestrator.acoustic.estimation import means_and_variances
from orchestrator.acoustic.estimation import sum_by as sum_by
from orchestrator.acoustic.mixtures import expand
from orchestrator.acoustic.tree import (
    CENTRE,
    NOISE,
    POSITION,
    POSITIONS,
    SILENCE,
    STATE,
    Tree,
    narrowed,
)
from orchestrator.records import Array


@dataclass(frozen=True)
class ContextStats:
    """Sums of `[x, x², 1]` for each distinct event."""

    events: Array  # (n, KEYS)
    moments: Array  # (n, 2 dim + 1)

    @classmethod
    def of(cls, events: Array, features: Array) -> ContextStats:
        return cls._merged(events, expand(features).astype(np.float64))

    def __add__(self, other: ContextStats) -> ContextStats:
        return self._merged(
            np.concatenate([self.events, other.events]), np.vstack([self.moments, other.moments])
        )

    def narrowed(self, width: int, cross_word: bool) -> ContextStats:
        return self._merged(narrowed(self.events, width, cross_word), self.moments)

    @classmethod
    def _merged(cls, events: Array, moments: Array) -> ContextStats:
        codes = np.ravel_multi_index(tuple(events.T), tuple(events.max(axis=0) + 1))
        _, first, group = np.unique(codes, return_index=True, return_inverse=True)
        return cls(events[first], sum_by(group, moments, len(first)))


class _Growing:
    """A tree whose leaves can be split."""

    def __init__(self, values: int) -> None:
        self.values = values
        self.key, self.yes, self.answers = [-1], [0], [np.zeros(values, bool)]

    def split(self, node: int, key: int, answers: Array) -> tuple[int, int]:
        self.key[node], self.yes[node], self.answers[node] = key, len(self.key), answers
        self.key += [-1, -1]
        self.yes += [0, 0]
        self.answers += [np.zeros(self.values, bool)] * 2
        return len(self.key) - 2, len(self.key) - 1

    def separate(self, node: int, key: int, values: Sequence[int]) -> list[int]:
        """A leaf for each of `values`, and one for the rest."""
        leaves = []
        for value in values:
            leaf, node = self.split(node, key, np.arange(self.values) == value)
            leaves.append(leaf)
        return [*leaves, node]

    def finished(self, cross_word: bool = True) -> Tree:
        key, yes = np.array(self.key, np.int32), np.array(self.yes, np.int32)
        yes[key < 0] = np.arange(np.count_nonzero(key < 0))
        return Tree(key, np.array(self.answers), yes, cross_word)


def _roots(phones: int, states: int) -> tuple[_Growing, list[int]]:
    """A tree with its own leaves for silence and noise, and a leaf for each state of speech."""
    tree = _Growing(max(phones, states, POSITIONS))
    for node in tree.separate(0, CENTRE, [SILENCE, NOISE]):
        leaves = tree.separate(node, STATE, range(states - 1))
    return tree, leaves


def monophone_tree(phones: int, states: int) -> Tree:
    """A leaf for each state of each phone."""
    tree, roots = _roots(phones, states)
    for root in roots:
        tree.separate(root, CENTRE, range(NOISE + 1, phones - 1))
    return tree.finished()


def _likelihood(moments: Array, floor: Array) -> Array:
    variances = np.maximum(means_and_variances(moments)[1], floor)
    return np.asarray(-0.5 * moments[..., -1] * np.log(variances).sum(axis=-1))


def acoustic_classes(stats: ContextStats, phones: int, states: int) -> list[list[int]]:
    """Classes of phones that sound alike in their first, and in their last, state."""
    classes = []
    spread = np.sqrt(means_and_variances(stats.moments.sum(axis=0))[1])
    for state in {0, states - 1}:
        chosen = stats.events[:, STATE] == state
        moments = sum_by(stats.events[chosen, CENTRE], stats.moments[chosen], phones)
        seen = np.flatnonzero(moments[:, -1])
        groups = [[int(phone)] for phone in seen]
        if len(seen) > 1:
            for a, b, *_ in linkage(means_and_variances(moments[seen])[0] / spread, "ward"):
                groups.append(groups[int(a)] + groups[int(b)])
        classes += groups
    return classes


def grow_tree(
    stats: ContextStats,
    classes: Sequence[Sequence[int]],
    *,
    phones: int,
    states: int,
    leaves: int,
    min_count: float = 80,
    cross_word: bool = True,
    by_phone: bool = False,
) -> Tree:
    """Make the best split until there are `leaves`, or none leaves `min_count` frames a side.

    With `by_phone`, no leaf is shared by two phones.
    """
    stats = stats if cross_word else stats.narrowed(3, cross_word)
    keys = [key for key in range(POSITION, stats.events.shape[1]) if stats.events[:, key].any()]
    tree, roots = _roots(phones, states)
    sets = np.eye(tree.values, dtype=bool)
    sets = np.unique([*sets, *(sets[list(members)].any(axis=0) for members in classes)], axis=0)
    positions = np.arange(tree.values) < np.arange(1, POSITIONS)[:, None]
    positions = np.vstack([positions, np.arange(tree.values) % 2 == 1, sets[sets.sum(axis=1) == 1]])
    floor = 0.01 * means_and_variances(stats.moments.sum(axis=0))[1]
    candidates: list[tuple[float, int, int, Array, Array]] = []

    def consider(node: int, rows: Array) -> None:
        moments, best = stats.moments[rows], (0.0, 0, sets[0])
        total = moments.sum(axis=0)
        for key in keys if total[-1] >= 2 * min_count else ():
            questions = positions if key == POSITION else sets
            by_value = sum_by(stats.events[rows, key], moments, tree.values)
            seen = np.flatnonzero(by_value[:, -1])
            asked, by_value = questions[:, seen], by_value[seen]
            counts = asked @ by_value[:, -1]
            usable = np.flatnonzero(np.minimum(counts, total[-1] - counts) >= min_count)
            if len(usable):
                yes = asked[usable] @ by_value
                gains = _likelihood(yes, floor) + _likelihood(total - yes, floor)
                gain = float(gains.max() - _likelihood(total, floor))
                if gain > best[0]:
                    best = gain, key, questions[usable[gains.argmax()]]
        if best[0] > 0:
            heapq.heappush(candidates, (-best[0], node, best[1], best[2], rows))

    speech = stats.events[:, CENTRE] > NOISE
    for state, root in enumerate(roots):
        own = speech & (stats.events[:, STATE] == state)
        if not by_phone:
            consider(root, np.flatnonzero(own))
            continue
        nodes = tree.separate(root, CENTRE, range(NOISE + 1, phones - 1))
        for phone, node in enumerate(nodes, NOISE + 1):
            consider(node, np.flatnonzero(own & (stats.events[:, CENTRE] == phone)))
    while candidates and len(tree.key) // 2 + 1 < leaves:
        _, node, key, answers, rows = heapq.heappop(candidates)
        yes, no = tree.split(node, key, answers)
        said_yes = answers[stats.events[rows, key]]
        consider(yes, rows[said_yes])
        consider(no, rows[~said_yes])
    return tree.finished(cross_word)
