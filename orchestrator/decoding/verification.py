"""Sub-syllable verification: how well each aligned phone fits, against the best of all phones."""

from __future__ import annotations

import numpy as np
from numba import njit
from scipy.special import expit

from orchestrator.acoustic.tree import CENTRE, KEYS, STATE, Tree
from orchestrator.decoding.topology import Topology
from orchestrator.records import Array

_SLOPE = 0.5  # for each unit of log-likelihood that a frame falls short by


class Verifier:
    """The rivals are all phones, each in the context of pauses."""

    def __init__(self, tree: Tree, topology: Topology, phones: int) -> None:
        phone, state = topology.unroll(np.arange(phones))
        self._tree, self._offsets = tree, np.searchsorted(phone, np.arange(phones + 1))
        events = np.zeros((len(phone), KEYS), np.int16)
        events[:, CENTRE], events[:, STATE] = phone, state
        self._states = tree.classify(events)

    def scores(self, likelihoods: Array, events: Array, bounds: Array) -> Array:
        """From 0 to 1 for each phone between `bounds`; 1 where no rival fits its frames better.

        `likelihoods` is (frames, tied states), and `events` the alignment.
        """
        aligned = likelihoods[np.arange(len(events)), self._tree.classify(events)]
        own = np.add.reduceat(aligned.astype(np.float64), bounds[:-1])
        best = _best_rivals(likelihoods, bounds, self._states, self._offsets)
        return 2 * expit(_SLOPE * np.minimum(own - best, 0) / np.diff(bounds))


@njit(cache=True, nogil=True)
def _best_rivals(likelihoods: Array, bounds: Array, states: Array, offsets: Array) -> Array:
    """For each stretch, the best Viterbi score of any one HMM."""
    best, paths = np.empty(len(bounds) - 1), np.empty(len(states))
    for index in range(len(best)):
        paths[:] = -np.inf
        paths[offsets[:-1]] = likelihoods[bounds[index]][states[offsets[:-1]]]
        for frame in range(bounds[index] + 1, bounds[index + 1]):
            row = likelihoods[frame]
            for phone in range(len(offsets) - 1):
                before = -np.inf
                for place in range(offsets[phone], offsets[phone + 1]):
                    stayed = paths[place]
                    paths[place], before = max(stayed, before) + row[states[place]], stayed
        best[index] = paths[offsets[1:] - 1].max()
    return best
