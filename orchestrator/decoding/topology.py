"""The HMM of one phone, as a k2 FSA."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from orchestrator.decoding.graph import FINAL, LABEL, SCORE, SOURCE, TARGET, arcs_to_fsa, pack_arcs
from orchestrator.records import Array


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
