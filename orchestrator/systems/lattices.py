"""From the lattices of a search to a pass's hypotheses."""

from __future__ import annotations

from collections.abc import Sequence

from orchestrator.decoding.confusion import ConfusionNetwork, from_lattice
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.jobs.store import Store
from orchestrator.lm.ngram import NgramModel
from orchestrator.systems.base import Hypothesis, Pass


def lattice_hypotheses(
    lattices: Sequence[Lattice], lm: NgramModel, spec: Pass, store: Store
) -> list[Hypothesis]:
    """Score each lattice with `lm` and make its network. The lattice is kept as it came."""
    scales = spec.lm_weight, spec.word_penalty, spec.posterior_scale

    def hypothesis(lattice: Lattice) -> Hypothesis:
        return Hypothesis(store.run(_rescored_network, lattice, lm, *scales), lattice)

    return store.workers.map(hypothesis, lattices)


def _rescored_network(
    lattice: Lattice, lm: NgramModel, lm_weight: float, word_penalty: float, posterior_scale: float
) -> ConfusionNetwork:
    rescored = rescore(lattice, lm, lm_weight, word_penalty)
    return from_lattice(rescored, lm_weight, word_penalty, posterior_scale)
