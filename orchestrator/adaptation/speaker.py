"""Unsupervised adaptation of a GMM-HMM to one speaker, on the words of an earlier pass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.acoustic.estimation import MixtureStats, accumulate
from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.acoustic.tree import CENTRE, NOISE
from orchestrator.adaptation.fmllr import apply_fmllr, fmllr_stats, prior_stats
from orchestrator.adaptation.mllr import adapt_means, regression_tree
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.hmm_graph import Topology
from orchestrator.decoding.word_graph import Spellings
from orchestrator.frontend.transforms import TransformStats
from orchestrator.records import Array

_ALIGNMENTS = 2
_UPDATES = 2  # of the fMLLR transform, for each alignment
_GROWTH = 1.2  # running means are estimated again once there is so much more speech
_KEPT_PRIORS = 8

_priors: dict[str, TransformStats] = {}


@dataclass(frozen=True)
class Supervision:
    """What an earlier pass heard in one utterance."""

    words: tuple[int, ...]
    weights: Array  # (frames,) its confidence


def estimate_speaker_transform(
    model: GmmHmm, spellings: Spellings, speech: Speech, targets: Sequence[Supervision]
) -> Array:
    """The fMLLR transform. The unadapted mixtures make the first alignment."""
    prior, mixtures, current = _prior(model.mixtures), model.unadapted or model.mixtures, speech
    for _ in range(_ALIGNMENTS):
        states, weights = _weighted_states(model, spellings, mixtures, current, targets)
        for _ in range(_UPDATES):
            posteriors = mixtures.posteriors(current.features, states)[0]
            stats = prior + fmllr_stats(model.mixtures, posteriors, speech.features, weights)
            transform = stats.maximise()
            current = replace(speech, features=apply_fmllr(transform, speech.features))
            mixtures = model.mixtures
    return transform


def _prior(mixtures: Mixtures) -> TransformStats:
    """Computed once for all speakers, since it costs as much as a short one's own statistics."""
    if (prior := _priors.get(mixtures.fingerprint)) is None:
        if len(_priors) >= _KEPT_PRIORS:
            _priors.clear()
        prior = _priors[mixtures.fingerprint] = prior_stats(mixtures)
    return prior


class RunningTransform:
    """An fMLLR transform that follows a speaker through a first pass."""

    def __init__(self, model: GmmHmm) -> None:
        self._mixtures, self._stats = model.mixtures, _prior(model.mixtures)
        self._pauses = model.tree.non_speech(model.hmm_states)
        dim = model.mixtures.means.shape[1]
        self.transform = np.eye(dim, dim + 1, dtype=np.float32)

    def apply(self, features: Array) -> Array:
        return apply_fmllr(self.transform, features)

    def score(self, features: Array) -> Array:
        return self._mixtures.score(self.apply(features))

    def learn(self, features: Array, states: Array) -> None:
        """From an utterance's unadapted frames, and the tied state that each was decoded in."""
        posteriors = self._mixtures.posteriors(self.apply(features), states)[0]
        weights = np.isin(states, self._pauses, invert=True).astype(np.float32)
        self._stats += fmllr_stats(self._mixtures, posteriors, features, weights)
        self.transform = self._stats.maximise()


class RunningMeans:
    """MLLR that follows a speaker through a first pass. It has `RunningTransform`'s methods."""

    def __init__(self, model: GmmHmm, classes: Array) -> None:
        self._prior, self._classes, self.mixtures = model.mixtures, classes, model.mixtures
        self._pauses = model.tree.non_speech(model.hmm_states)
        self._stats, self._used = MixtureStats(np.zeros_like(model.mixtures.moments)), 0.0

    def score(self, features: Array) -> Array:
        return self.mixtures.score(features)

    def learn(self, features: Array, states: Array) -> None:
        spoken = np.isin(states, self._pauses, invert=True)
        self._stats += accumulate(self.mixtures, features[spoken], states[spoken])
        if (frames := self._stats.counts.sum()) > _GROWTH * self._used:
            self.mixtures, self._used = adapt_means(self._prior, self._classes, self._stats), frames


def speech_classes(model: GmmHmm, mixtures: Mixtures) -> Array:
    """MLLR's regression tree over the Gaussians of speech. Pauses and noise are not adapted."""
    return regression_tree(
        mixtures, ~np.isin(mixtures.owners, model.tree.non_speech(model.hmm_states))
    )


def estimate_speaker_means(
    model: GmmHmm,
    spellings: Spellings,
    mixtures: Mixtures,
    classes: Array,
    speech: Speech,
    targets: Sequence[Supervision],
) -> Array:
    """The means of `mixtures` after MLLR."""
    states, weights = _weighted_states(model, spellings, mixtures, speech, targets)
    posteriors = mixtures.posteriors(speech.features, states)[0].multiply(weights[:, None])
    return adapt_means(mixtures, classes, MixtureStats.of(posteriors, speech.features)).means


def _weighted_states(
    model: GmmHmm,
    spellings: Spellings,
    mixtures: Mixtures,
    speech: Speech,
    targets: Sequence[Supervision],
) -> tuple[Array, Array]:
    """Each frame's tied state and weight. Pauses and unaligned utterances weigh nothing."""
    aligner = Aligner(spellings, model.tree, Topology.of(model))
    states, weights = np.zeros(len(speech.features), np.int32), np.zeros(len(speech.features))
    for begin, features, target in zip(speech.bounds, speech.utterances(), targets, strict=False):
        events = aligner.align(mixtures, features, target.words) if target.words else None
        if events is not None:
            span = slice(begin, begin + len(features))
            states[span] = model.tree.classify(events)
            weights[span] = target.weights * (events[:, CENTRE] > NOISE)
    return states, weights
