"""From the lattices of a search to a pass's hypotheses."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from orchestrator.decoding.confusion import ConfusionNetwork, from_lattice
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.nbest import nbest_network
from orchestrator.decoding.rescoring import rescore
from orchestrator.jobs.store import Store
from orchestrator.systems.base import Hypothesis, Pass
from orchestrator.systems.language_models import Lm

_TOGETHER = 8  # lattices in a job; storing a small one's network costs as much as making it


def lattice_hypotheses(
    lattices: Sequence[Lattice], lms: Sequence[Lm], spec: Pass, store: Store
) -> list[Hypothesis]:
    """Score each lattice with its model and make its network. The lattice is kept as it came."""
    scales = spec.lm_weight, spec.word_penalty, spec.posterior_scale

    def networks(first: int) -> list[ConfusionNetwork]:
        own = slice(first, first + _TOGETHER)
        return store.run(_rescored_networks, lattices[own], lms[own], spec.nbest, scales)

    found = store.workers.map(networks, range(0, len(lattices), _TOGETHER))
    return list(map(Hypothesis, chain(*found), lattices))


def _rescored_networks(
    lattices: Sequence[Lattice], lms: Sequence[Lm], nbest: int, scales: tuple[float, float, float]
) -> list[ConfusionNetwork]:
    return [_rescored_network(*own, nbest, *scales) for own in zip(lattices, lms, strict=True)]


def _rescored_network(
    lattice: Lattice,
    lm: Lm,
    nbest: int,
    lm_weight: float,
    word_penalty: float,
    posterior_scale: float,
) -> ConfusionNetwork:
    rescored = rescore(lattice, lm, lm_weight, word_penalty)
    if nbest:
        return nbest_network(rescored, nbest, lm_weight, word_penalty, posterior_scale)
    return from_lattice(rescored, lm_weight, word_penalty, posterior_scale)
