"""Which phones two places away a tree tells apart, so that a quinphone graph splits no further."""

from __future__ import annotations

import numpy as np
from numba import njit

from orchestrator.acoustic.tree import FAR_LEFT, FAR_RIGHT, RIGHT, STATE, find_leaf
from orchestrator.decoding.graph import wide
from orchestrator.records import Array


@njit(cache=True, nogil=True, inline="always")
def mix(digest: int, value: int) -> int:
    """One step of a 64-bit hash."""
    digest = (digest ^ value) * 0x2545F4914F6CDD1D
    return digest ^ (digest >> 29)


@njit(cache=True, nogil=True)
def far_left_answers(key: Array, answers: Array, yes: Array, event: Array) -> int:
    """A hash of what the tree can learn of `event[FAR_LEFT]`, whatever follows the centre phone."""
    digest, pending = 1, [0]
    while pending:
        node = pending.pop()
        asked = key[node]
        if asked in (STATE, RIGHT, FAR_RIGHT):
            pending += [wide(yes[node]), wide(yes[node]) + 1]
        elif asked >= 0:
            child = wide(yes[node]) + 1 - wide(answers[node, event[asked]])
            digest = mix(digest, child) if asked == FAR_LEFT else digest
            pending.append(child)
    return digest


@njit(cache=True, nogil=True, inline="always")
def asks_far_right(key: Array, answers: Array, yes: Array, event: Array, states: int) -> bool:
    asks = False
    for state in range(states):
        event[STATE], node = state, 0
        while key[node] >= 0 and key[node] != FAR_RIGHT:
            node = yes[node] + 1 - answers[node, event[key[node]]]
        asks |= key[node] >= 0
    return asks


@njit(cache=True, nogil=True)
def far_right_classes(key: Array, answers: Array, yes: Array, event: Array, states: int) -> Array:
    """For each phone as `event[FAR_RIGHT]`, the first phone that gives the same tied states."""
    classes, digests = np.zeros(answers.shape[1], np.int16), np.zeros(answers.shape[1], np.int64)
    for phone in range(len(classes)):
        event[FAR_RIGHT], digest = phone, 1
        for state in range(states):
            event[STATE] = state
            digest = mix(digest, find_leaf(key, answers, yes, event))
        digests[phone] = digest
        while digests[classes[phone]] != digest:
            classes[phone] += 1
    return classes
