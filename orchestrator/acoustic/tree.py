"""The decision tree that ties HMM states over their phonetic contexts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from orchestrator.records import Array

SILENCE, NOISE = 0, 1  # phones whose states ignore their context

# The keys of an event, the description of one frame's place in a transcript.
STATE, POSITION, CENTRE, LEFT, RIGHT = range(5)
KEYS = 5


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

    def classify(self, events: Array) -> Array:
        """The tied state of each row of (n, KEYS) `events`."""
        return _classify(self.nodes, events)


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
