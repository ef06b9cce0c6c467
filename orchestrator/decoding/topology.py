"""The HMM of one phone, as a k2 FSA."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.decoding.graph import FINAL, LABEL, SCORE, SOURCE, TARGET, arcs_to_fsa, pack_arcs
from orchestrator.records import Array


@dataclass(frozen=True)
class Topology:
    """A phone's left-to-right HMM, as the arcs of a k2 FSA whose labels number its states."""

    arcs: Array
    lengths: Array | None = None  # (phones,) where phones differ: each leaves after so many states

    @classmethod
    def left_to_right(
        cls, states: int | Array = 3, stay: float = 0.5, scale: float = 0.1
    ) -> Topology:
        """`states` is of all phones, or of each. `scale` brings transitions into the LM's units."""
        lengths, states = None if isinstance(states, int) else states, int(np.max(states))
        loop, leave = scale * math.log(stay), scale * math.log(1 - stay)
        rows = []
        for state in range(states):
            rows += [(state, state + 1, state, leave), (state + 1, state + 1, state, loop)]
        rows.append((states, states + 1, FINAL, 0.0))
        return cls(pack_arcs(*np.array(rows).T), lengths)

    @classmethod
    def of(cls, model: GmmHmm) -> Topology:
        return cls.left_to_right(model.hmm_states if model.lengths is None else model.lengths)

    def to_fsa(self) -> Any:
        return arcs_to_fsa(self.arcs)

    @cached_property
    def states(self) -> int:
        return int(self.arcs[:, LABEL].max()) + 1

    def lengths_of(self, phones: Array) -> Array:
        """The number of states of each of these phones."""
        return np.full(len(phones), self.states) if self.lengths is None else self.lengths[phones]

    def unroll(self, phones: Array) -> tuple[Array, Array]:
        """For each state of these phones in turn: its phone's place, and its number within it."""
        lengths = self.lengths_of(phones)
        place = np.repeat(np.arange(len(phones)), lengths)
        return place, np.arange(len(place)) - (np.cumsum(lengths) - lengths)[place]

    @cached_property
    def transitions(self) -> tuple[Array, Array]:
        """For each state, the score of its loop, and of one way through it and those before."""
        scores = self.arcs.view(np.float32)[:, SCORE]
        loops = self.arcs[:, SOURCE] == self.arcs[:, TARGET]
        return scores[loops], np.cumsum(scores[~loops], dtype=np.float64)
