"""Expanding a graph of phones into one of tied, cross-word triphone HMM states.

A phone's model is known only when the next phone is, so the arc that reads a phone lays down
the model of the one before. The models that leave one node share their first states, and states
with the same future are merged.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit

from orchestrator.acoustic.tree import (
    CENTRE,
    KEYS,
    LEFT,
    POSITION,
    RIGHT,
    SILENCE,
    STATE,
    Tree,
    find_leaf,
)
from orchestrator.decoding.graph import (
    FINAL,
    LABEL,
    SCORE,
    SOURCE,
    TARGET,
    Graph,
    add_arc,
    arcs_to_fsa,
    pack_arcs,
    wide,
    with_room,
)
from orchestrator.decoding.word_graph import FIRST, POSITIONS
from orchestrator.records import Array

# The first arc of each phone has an `entry`: its label in the low bits and the left phone above
# them, negated unless the phone begins a word.
CONTEXT_SHIFT = 16


@dataclass(frozen=True)
class Topology:
    """A phone's left-to-right HMM, as the arcs of a k2 FSA whose labels number its states."""

    arcs: Array

    @classmethod
    def left_to_right(cls, states: int = 3, stay: float = 0.5, scale: float = 0.1) -> Topology:
        """`scale` brings the transition log-probabilities into the language model's units."""
        loop, leave = scale * math.log(stay), scale * math.log(1 - stay)
        rows = []
        for state in range(states):
            rows += [(state, state + 1, state, leave), (state + 1, state + 1, state, loop)]
        rows.append((states, states + 1, FINAL, 0.0))
        return cls(pack_arcs(*np.array(rows).T))

    def to_fsa(self) -> Any:
        return arcs_to_fsa(self.arcs)

    @property
    def states(self) -> int:
        return int(self.arcs[:, LABEL].max()) + 1

    @cached_property
    def transitions(self) -> tuple[Array, float]:
        """The score of each state's loop, and of one way through all the states."""
        scores = self.arcs.view(np.float32)[:, SCORE]
        loops = self.arcs[:, SOURCE] == self.arcs[:, TARGET]
        return scores[loops], float(scores[~loops].sum())


def expand_phones(phones: Graph, tree: Tree, topology: Topology) -> Graph:
    """The graph whose labels are tied states. Paths end in a pause, and no two pauses touch."""
    arcs = phones.arcs, phones.scores, phones.word, phones.offsets
    return Graph.from_rows(_expand(*arcs, *tree.nodes, *topology.transitions))


@njit(cache=True, nogil=True, inline="always")
def _mix(digest: int, value: int) -> int:
    digest = (digest ^ value) * 0x2545F4914F6CDD1D
    return digest ^ (digest >> 29)


@njit(cache=True, nogil=True)
def _sort_models(models: Array, count: int, length: int) -> None:
    """Order rows by their first `length` columns. Most nodes have very few."""
    if count > 1:
        codes = np.zeros(count, np.int64)
        for row in range(count):
            for column in range(length):
                codes[row] = codes[row] * 1_000_003 + models[row, column]
        models[:count] = models[:count][np.argsort(codes, kind="mergesort")]


@njit(cache=True, nogil=True)
def _expand(
    arcs: Array,
    scores: Array,
    words: Array,
    offsets: Array,
    key: Array,
    answers: Array,
    yes: Array,
    loops: Array,
    through: float,
) -> Array:
    # A node is (phone-graph state, left phone, centre label, word not yet output). The graph has
    # a state for each node and each tied state that ends the phone before it.
    length = len(loops)
    to, word_column, score_column = length, length + 1, length + 2
    nodes = {(-1, -1): -1}
    members = [(0, 0, 0, 0)]
    last_states = {-1: -1}  # (node, tied state) -> state
    inner_states = {0: -1}  # hash of a state's arcs -> state
    exits = np.empty((64, 6), np.int32)  # each node's arcs, to be given to all of its states
    spans = [(0, 0)]
    rows = np.empty((256, 6), np.int32)
    models = np.empty((np.diff(offsets).max(), length + 3), np.int32)
    model_scores = models.view(np.float32)
    event = np.zeros(KEYS, np.int64)
    used = exits_used = 0
    states = 1

    for arc in range(offsets[0], offsets[1]):  # the opening pause, into each starting history
        members.append((wide(arcs[arc, TARGET]), SILENCE, wide(arcs[arc, LABEL]), 0))
        spans.append((0, 0))
    pending = list(range(1, len(members)))
    while pending:
        node = pending.pop()
        state, left, centre, held = members[node]
        phone = centre // POSITIONS
        event[LEFT], event[CENTRE], event[POSITION] = left, phone, centre % POSITIONS
        count = 0
        for arc in range(offsets[state], offsets[state + 1]):
            label = wide(arcs[arc, LABEL])
            right = max(label, 0) // POSITIONS
            if (phone != SILENCE) if label == FINAL else (phone == SILENCE == right):
                continue
            event[RIGHT] = right
            for index in range(length):
                event[STATE] = index
                models[count, index] = find_leaf(key, answers, yes, event)
            following = 0  # node 0 stands for the end
            # A word's label waits until the model of its own first phone is laid down.
            waits = wide(words[arc]) if label & FIRST else 0
            if label != FINAL:
                before = SILENCE if right == SILENCE else phone
                identity = arcs[arc, TARGET] << 32 | waits, before << 32 | label
                following = nodes.setdefault(identity, len(members))
                if following == len(members):
                    members.append((wide(arcs[arc, TARGET]), before, label, waits))
                    spans.append((0, 0))
                    pending.append(following)
            target = last_states.setdefault(following << 24 | models[count, length - 1], states)
            states += target == states
            models[count, to], models[count, word_column] = target, held + words[arc] - waits
            model_scores[count, score_column] = scores[arc] + through
            count += 1

        _sort_models(models, count, length)
        for level in range(length - 2, -1, -1):
            rows = with_room(rows, used + 2 * count)
            low = merged = 0
            while low < count:
                high, best = low, -np.inf
                while high < count:
                    same = True
                    for index in range(level + 1):
                        same &= models[high, index] == models[low, index]
                    if not same:
                        break
                    best = max(best, model_scores[high, score_column])
                    high += 1
                mark = used
                used = add_arc(rows, used, states, states, models[low, level], loops[level], 0, 0)
                for row in range(low, high):
                    score = model_scores[row, score_column] - best
                    tied, word = models[row, level + 1], models[row, word_column]
                    used = add_arc(rows, used, states, models[row, to], tied, score, word, 0)
                digest = _mix(level + 1, wide(models[low, level]))
                for row in range(mark + 1, used):
                    for column in range(TARGET, 5):
                        digest = _mix(digest, wide(rows[row, column]))
                target = inner_states.setdefault(digest, states)
                if target == states:
                    states += 1
                else:
                    used = mark
                for index in range(level + 1):
                    models[merged, index] = models[low, index]
                models[merged, to], models[merged, word_column] = target, 0
                model_scores[merged, score_column] = best
                low, merged = high, merged + 1
            count = merged

        entry = ((left + 1) << CONTEXT_SHIFT | centre) * (1 if centre & FIRST else -1)
        exits = with_room(exits, exits_used + count)
        spans[node] = exits_used, exits_used + count
        for row in range(count):
            score, word = model_scores[row, score_column], models[row, word_column]
            target, tied = models[row, to], models[row, 0]
            exits_used = add_arc(exits, exits_used, 0, target, tied, score, word, entry)

    exit_scores = exits.view(np.float32)
    last_states.pop(-1)
    origins = [(0, -1, arc - offsets[0] + 1, scores[arc]) for arc in range(offsets[0], offsets[1])]
    for code, state in last_states.items():
        origins.append((state, code & 0xFFFFFF, code >> 24, np.float32(0)))
    for state, tied, node, extra in origins:
        begin, end = spans[node]
        rows = with_room(rows, used + end - begin + 2)
        if tied >= 0:
            used = add_arc(rows, used, state, state, tied, loops[-1], 0, 0)
        if node == 0:
            used = add_arc(rows, used, state, -1, FINAL, 0.0, 0, 0)
        for row in range(begin, end):
            arc_row, score = exits[row], exit_scores[row, SCORE] + extra
            used = add_arc(rows, used, state, arc_row[1], arc_row[2], score, arc_row[4], arc_row[5])
    return rows[:used]
