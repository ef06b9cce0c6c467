"""The decision tree that ties HMM states over their phonetic contexts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from orchestrator.records import Array

SILENCE, NOISE = 0, 1  # phones whose states ignore their context

# The keys of an event, the description of one frame's place in a transcript.
# Context ends at a pause: beyond one, the far phone is a pause too.
STATE, POSITION, CENTRE, LEFT, RIGHT, FAR_LEFT, FAR_RIGHT = range(7)
KEYS = 7

# A phone's position in its word is a sum of these bits.
POSITIONS, FIRST, LAST = 4, 1, 2


def narrowed(events: Array, width: int = 5, cross_word: bool = True) -> Array:
    """The events with pauses for the phones beyond `width`, and for neighbours in other words."""
    events = events.copy()
    events[:, LEFT + width - 1 :] = SILENCE
    if not cross_word:
        events[events[:, POSITION] & FIRST > 0, LEFT] = SILENCE
        events[events[:, POSITION] & LAST > 0, RIGHT] = SILENCE
    if width == 1:
        events[:, POSITION] = 0
    return events


class Nodes(NamedTuple):
    key: Array  # (nodes,) the key asked about; -1 at a leaf
    answers: Array  # (nodes, values) bool
    yes: Array  # (nodes,) the child for a yes, which precedes the other; at a leaf, its number


@dataclass(frozen=True)
class Tree:
    """Maps an event to a tied state. Node 0 is the root."""

    key: Array
    answers: Array
    yes: Array
    cross_word: bool = True  # if not, a neighbour in another word counts as a pause

    @property
    def nodes(self) -> Nodes:
        return Nodes(self.key, self.answers, self.yes)

    @property
    def leaves(self) -> int:
        return int(np.count_nonzero(self.key < 0))

    def non_speech(self, hmm_states: int) -> Array:
        """The tied states of silence and noise."""
        events = np.zeros((2 * hmm_states, KEYS), np.int16)
        events[:, CENTRE], events[:, STATE] = np.divmod(np.arange(len(events)), hmm_states)
        return self.classify(events)

    def ancestors(self, finer: Tree) -> Array:
        """For each leaf of `finer`, which is this tree split further, the leaf that it came of."""
        origin = np.arange(len(finer.key))
        for node in np.flatnonzero(finer.key >= 0):
            if finer.yes[node] >= len(self.key):
                origin[finer.yes[node] + np.arange(2)] = origin[node]
        return self.yes[origin[finer.key < 0]]

    def classify(self, events: Array) -> Array:
        """The tied state of each row of (n, KEYS) `events`."""
        return _classify(self.nodes, events if self.cross_word else narrowed(events, 3, False))


@njit(cache=True, nogil=True, inline="always")
def find_leaf(key: Array, answers: Array, yes: Array, event: Array) -> int:
    node = 0
    while key[node] >= 0:
        node = yes[node] + 1 - answers[node, event[key[node]]]
    return int(yes[node])


@njit(cache=True, nogil=True)
def _classify(nodes: Nodes, events: Array) -> Array:
    leaves = np.empty(len(events), np.int32)
    for row in range(len(events)):
        leaves[row] = find_leaf(nodes.key, nodes.answers, nodes.yes, events[row])
    return leaves
