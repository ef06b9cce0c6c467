"""A trained GMM-HMM: its front end, state tying and mixtures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.acoustic.fmpe import Fmpe
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.acoustic.tandem import Tandem
from orchestrator.acoustic.tree import Tree
from orchestrator.frontend.features import FeatureSettings
from orchestrator.frontend.transforms import splice
from orchestrator.frontend.vtln import VoiceModel
from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.records import Array

_BLOCK = 2000  # frames spliced at once, so that they stay in the cache


@dataclass(frozen=True)
class Speech:
    """The frames of several utterances, end to end."""

    features: Array  # (frames, dim)
    bounds: Array  # (utterances + 1,)

    @classmethod
    def of(cls, utterances: list[Array]) -> Speech:
        return cls(np.concatenate(utterances), np.cumsum([0, *map(len, utterances)]))

    def utterances(self) -> list[Array]:
        return np.split(self.features, self.bounds[1:-1])

    def widened(self, utterances: list[Array]) -> Speech:
        """With further columns."""
        return Speech(np.hstack([self.features, np.concatenate(utterances)]), self.bounds)


@dataclass(frozen=True)
class FrontEnd:
    settings: FeatureSettings
    context: int  # frames spliced on each side
    projection: Array  # (dim, spliced dim): deltas, or LDA and MLLT
    variance: bool = False  # whether a speaker's variance is normalised as well as the mean
    voice: VoiceModel | None = None  # chooses a speaker's warp, in a system trained with VTLN
    by_utterance: bool = False  # normalise each utterance, not each speaker
    tandem: Tandem | None = None
    encoder: str | None = None  # in its place: the system whose bottleneck the caller appends

    def normalise(self, utterances: list[Array]) -> Speech:
        """One speaker's static features, and after them the tandem network's."""
        if self.by_utterance:
            return self.append_tandem(Speech.of([self._standardised(u) for u in utterances]))
        speech = Speech.of(utterances)
        return self.append_tandem(Speech(self._standardised(speech.features), speech.bounds))

    def _standardised(self, features: Array) -> Array:
        if len(features):
            features = features - features.mean(axis=0, dtype="f8").astype("f4")
            if self.variance:
                features /= features.std(axis=0, dtype="f8").astype("f4") + np.float32(1e-3)
        return features

    def append_tandem(self, speech: Speech) -> Speech:
        if self.tandem is None:
            return speech
        return speech.widened([self.tandem.apply(own) for own in speech.utterances()])

    def inputs(self, features: Array, bounds: Array) -> Array:
        """What is projected: spliced static features, and the frame's own tandem features."""
        if self.tandem is None and self.encoder is None:
            return splice(features, bounds, self.context)
        static, tandem = np.split(features[bounds[0] : bounds[-1]], [self.settings.dim], axis=1)
        return np.hstack([splice(static.copy(), bounds - bounds[0], self.context), tandem])

    def project(self, speech: Speech) -> Array:
        """(frames, dim), from normalised static features."""
        projected = np.empty((len(speech.features), len(self.projection)), np.float32)
        first = 0
        for last in range(1, len(speech.bounds)):
            begin, end = speech.bounds[first], speech.bounds[last]
            if end - begin >= _BLOCK or last == len(speech.bounds) - 1:
                spliced = self.inputs(speech.features, speech.bounds[first : last + 1])
                np.matmul(spliced, self.projection.T, out=projected[begin:end])
                first = last
        return projected


@dataclass(frozen=True)
class GmmHmm:
    front_end: FrontEnd
    hmm_states: int  # of a phone, or of the longest
    tree: Tree
    mixtures: Mixtures  # maximum-likelihood
    # After speaker-adaptive training: the same states, for features without an fMLLR transform.
    unadapted: Mixtures | None = None
    # After discriminative training: these decode, in place of `mixtures` and on fMPE's features.
    discriminative: Mixtures | None = None
    fmpe: Fmpe | None = None
    phones: str = "default"  # which of the language's phone sets
    lengths: Array | None = None  # the HMM states of each phone, where they differ

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)
