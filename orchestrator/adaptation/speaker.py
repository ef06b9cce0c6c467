"""Unsupervised adaptation of a GMM-HMM to one speaker, on the words of an earlier pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.acoustic.tree import CENTRE, NOISE
from orchestrator.adaptation.fmllr import apply_fmllr, fmllr_stats, prior_stats
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.hmm_graph import Topology
from orchestrator.decoding.word_graph import Spellings
from orchestrator.records import Array

_ALIGNMENTS = 2
_UPDATES = 2  # of the transform, for each alignment


@dataclass(frozen=True)
class Supervision:
    """What an earlier pass heard in one utterance."""

    words: tuple[int, ...]
    weights: Array  # (frames,) its confidence


def weighted_states(
    aligner: Aligner, mixtures: Mixtures, speech: Speech, targets: Sequence[Supervision]
) -> tuple[Array, Array]:
    """Each frame's tied state and weight. Pauses and unaligned utterances weigh nothing."""
    states, weights = np.zeros(len(speech.features), np.int32), np.zeros(len(speech.features))
    for begin, features, target in zip(speech.bounds, speech.utterances(), targets, strict=False):
        events = aligner.align(mixtures, features, target.words) if target.words else None
        if events is not None:
            span = slice(begin, begin + len(features))
            states[span] = aligner.tree.classify(events)
            weights[span] = target.weights * (events[:, CENTRE] > NOISE)
    return states, weights


def estimate_speaker_transform(
    model: GmmHmm, spellings: Spellings, speech: Speech, targets: Sequence[Supervision]
) -> Array:
    """The fMLLR transform. The unadapted mixtures make the first alignment."""
    aligner = Aligner(spellings, model.tree, Topology.left_to_right(model.hmm_states))
    prior, mixtures, current = prior_stats(model.mixtures), model.unadapted, speech
    for _ in range(_ALIGNMENTS):
        states, weights = weighted_states(aligner, mixtures, current, targets)
        for _ in range(_UPDATES):
            posteriors = mixtures.posteriors(current.features, states)[0]
            stats = prior + fmllr_stats(model.mixtures, posteriors, speech.features, weights)
            transform = stats.maximise()
            current = replace(speech, features=apply_fmllr(transform, speech.features))
            mixtures = model.mixtures
    return transform
