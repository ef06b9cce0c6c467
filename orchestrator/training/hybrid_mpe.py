"""Sequence training of a hybrid's merged networks on the lattice MPE objective."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.acoustic.hybrid import HMM_STATES, Hybrid
from orchestrator.acoustic.merging import Merged, batches
from orchestrator.acoustic.recurrent import Device
from orchestrator.acoustic.tree import NOISE
from orchestrator.decoding.hybrid_alignment import align_events
from orchestrator.decoding.word_graph import Spellings
from orchestrator.jobs.workers import progress
from orchestrator.lexicon.language import Language
from orchestrator.records import Array
from orchestrator.training.denominators import competitors, unigram_graph
from orchestrator.training.differentials import Criterion
from orchestrator.training.objectives import Cells, Competitors, lattice_objective, reference_phones

import torch  # isort: skip (`recurrent` has prepared the process for it)
from torch import Tensor  # isort: skip

log = logging.getLogger(__name__)

_BATCH = 8000  # frames
_SMOOTHING = 0.01  # the weight of the frame labels' log posterior, which keeps pauses in place


def train_mpe(
    model: Hybrid,
    versions: Sequence[Array],
    words: Sequence[Sequence[int]],
    language: Language,
    spellings: Spellings,
    epochs: int,
    rate: float,
    device: Device,
) -> Hybrid:
    """Each step aligns its segments and makes their lattices with the networks as they are."""
    sentences = [[language.pruned.words[word] for word in ids] for ids in words]
    graph = unigram_graph(sentences, language.lexicon, model.tree, HMM_STATES)
    merged, rng = Merged(model, device), np.random.default_rng(0)
    weights = [w.requires_grad_() for network in merged.networks for w in network.weights.values()]
    optimiser = torch.optim.Adam(weights, rate)
    groups = batches([own[0] for own in versions], _BATCH)

    def step(batch: list[int]) -> tuple[float, int]:
        """The expected phone accuracy, and the number of phones."""
        accuracy, phones, gains = 0.0, 0, []
        found = merged.log_posteriors([rng.choice(versions[index]) for index in batch])
        for index, posteriors in zip(batch, found, strict=True):
            scores = merged.scaled(posteriors)
            plain = scores.detach().cpu().numpy()
            events = align_events(model, spellings, plain, words[index])
            if events is None or not (rivals := competitors(graph, plain, events, HMM_STATES, 0)):
                continue
            value, gain = expected_accuracy(rivals, scores)
            labels = model.tree.classify(events).astype(np.int64)
            gains.append(gain + _SMOOTHING * posteriors[np.arange(len(labels)), labels].sum())
            accuracy += value
            phones += np.count_nonzero(reference_phones(events)[0] > NOISE)
        if gains:
            optimiser.zero_grad()
            (-torch.stack(gains).sum() / _BATCH).backward()
            optimiser.step()
        return accuracy, phones

    with progress("MPE", epochs * len(groups)) as advance:
        for epoch in range(epochs):
            totals = np.zeros(2)
            for done, group in enumerate(rng.permutation(len(groups))):
                optimiser.param_groups[0]["lr"] = rate * (1 - (epoch + done / len(groups)) / epochs)
                totals += step(groups[group])
                advance()
            log.info(
                "MPE, epoch %d: the objective is %.4f", epoch + 1, totals[0] / max(totals[1], 1)
            )
    return replace(model, networks=tuple(network.arrays() for network in merged.networks))


def expected_accuracy(
    rivals: Competitors, scores: Tensor, scale: float = Criterion.acoustic_scale
) -> tuple[float, Tensor]:
    """The MPE objective of (frames, classes) scores, and a scalar that has its gradient."""
    cells = Cells.of([rivals])
    used = scale * scores[cells.frames, cells.states.astype(np.int64)]
    value, by_arc = lattice_objective([rivals], cells.to_arcs(used.detach().cpu().numpy()), "mpe")
    return value, used @ used.new_tensor(cells.from_arcs(by_arc))
