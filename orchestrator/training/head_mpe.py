"""Sequence training of a head on the lattice MPE objective."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.acoustic.head import Head
from orchestrator.acoustic.recurrent import Device
from orchestrator.acoustic.tree import NOISE
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.workers import Workers, progress
from orchestrator.lexicon.language import Language
from orchestrator.records import Array
from orchestrator.systems.encoder import Window
from orchestrator.training.denominators import BEAMS, competitors, unigram_graph
from orchestrator.training.encoded import Encoded
from orchestrator.training.head_frames import Learner
from orchestrator.training.head_settings import HeadSettings
from orchestrator.training.hybrid_mpe import expected_accuracy
from orchestrator.training.objectives import reference_phones

import torch  # isort: skip (`recurrent` has prepared the process for it)
from torch import Tensor  # isort: skip

log = logging.getLogger(__name__)

_BATCH = 3  # windows
_SMOOTHING = 0.01  # the weight of the frame labels' log posterior, which keeps pauses in place
_SCALE = 0.1
_BEAMS = replace(BEAMS, acoustic_scale=0.15)


def train_head_mpe(
    corpus: Sequence[Encoded],
    head: Head,
    settings: HeadSettings,
    language: Language,
    device: Device,
    workers: Workers,
) -> Head:
    """Each step makes its lattices with the head as it is. The reference is the GMM's alignment."""
    ends = np.cumsum([own.shard.frames for own in corpus]) / (3600 * FRAME_RATE)
    corpus, words = corpus[: 1 + int(np.searchsorted(ends, settings.hours))], language.pruned.words
    sentences = [[words[word] for word in ids] for own in corpus for ids in own.shard.words]
    graph = unigram_graph(sentences, language.lexicon_of(head.phones), head.tree, head.hmm_states)
    learner, rng, (epochs, rate) = (
        Learner(head, device),
        np.random.default_rng(0),
        settings.schedule,
    )
    optimiser = torch.optim.Adam([own.requires_grad_() for own in learner.weights.values()], rate)
    priors = device.tensor(head.log_priors)
    torch.set_num_threads(workers.count)

    def step(own: Encoded, events: Array, weights: Array, windows: Sequence[Window]) -> Array:
        """The expected phone accuracy, and the number of phones."""
        heard: list[tuple[Tensor, Array, float]] = []
        found = learner.bottleneck(np.stack([window.states.load() for window in windows]), rng)
        for window, frames in zip(windows, found, strict=True):
            for piece in window.pieces:
                span = slice(*own.shard.bounds[piece.segment : piece.segment + 2])
                # An utterance that is cut in pieces, or in doubt, has no sure reference.
                if 0 < piece.frames == span.stop - span.start and weights[span].all():
                    posteriors = learner.linear("output", frames[piece.in_window]).log_softmax(1)
                    heard.append((posteriors, events[span], float(weights[span.start])))
        plain = [((each - priors).detach().cpu().numpy(), said) for each, said, _ in heard]
        lattices = workers.map(
            lambda pair: competitors(graph, *pair, head.hmm_states, 0, _BEAMS), plain
        )
        totals, gains = np.zeros(2), []
        for (posteriors, said, weight), rivals in zip(heard, lattices, strict=True):
            if rivals:
                value, gain = expected_accuracy(rivals, posteriors - priors, _SCALE)
                labelled = posteriors[np.arange(len(said)), head.tree.classify(said).astype("i8")]
                gains.append(weight * (gain + _SMOOTHING * labelled.sum()))
                totals += value, np.count_nonzero(reference_phones(said)[0] > NOISE)
        if gains:
            optimiser.zero_grad()
            (-torch.stack(gains).sum() / found.shape[:2].numel()).backward()
            optimiser.step()
        return totals

    steps, done = epochs * sum(-(-len(own.windows) // _BATCH) for own in corpus), 0
    with progress("MPE", steps) as advance:
        for epoch in range(epochs):
            totals = np.zeros(2)
            for own in corpus:
                labelled = own.events.load(), own.labels(head.tree)[1]
                order = rng.permutation(len(own.windows))
                for first in range(0, len(order), _BATCH):
                    optimiser.param_groups[0]["lr"] = rate * (1 - done / steps)
                    batch = [own.windows[index] for index in order[first : first + _BATCH]]
                    totals += step(own, *labelled, batch)
                    done += 1
                    advance()
            objective = totals[0] / max(totals[1], 1)
            log.info("MPE, epoch %d: the objective is %.4f", epoch + 1, objective)
    return learner.trained()
