"""Whether two clusters are one voice, even where its channel or its background differs.

A small mixture, fitted to the recording itself, sorts frames into broad sounds. A cluster's
*profile* holds, for each sound, the sum of its frames' offsets from that sound's mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from orchestrator.acoustic.estimation import fit_mixture
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.records import Array
from orchestrator.segmentation.voice_features import VoiceFrames

_SOUNDS = 16
_RELEVANCE = 8.0  # frames; of MAP adaptation
_FRAMES_PER_DRAW = 5.5  # successive frames that tell as much as one independent one
_PITCH_WEIGHT, _CHANNEL_WEIGHT = 5.0, 0.08
_RATIO_WEIGHT, _CLOSE_RATIO, _MOST_CLOSENESS = 2.0, -0.2, 0.3
_OCTAVE_ERROR = 0.05  # what an octave counts for, as the tracker may be an octave out
_THRESHOLD = 1.9
_FEW_VOICES, _MANY_VOICES, _CROWDING = 8, 48, 0.7


@dataclass(frozen=True)
class Background:
    """What all of a recording's voices have in common."""

    sounds: Mixtures  # of normalised frames
    whitening: Array  # (dim, dim): gives frames of one sound unit covariance

    @classmethod
    def fit(cls, normalised: Array) -> Background:
        sounds = fit_mixture(normalised, _SOUNDS, iterations=5)
        offsets: Array = normalised - _posteriors(sounds, normalised) @ sounds.means
        covariance = offsets.T @ offsets / len(offsets) + 1e-3 * np.eye(offsets.shape[1])
        return cls(sounds, np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32))

    def profiles(self, frames: VoiceFrames, labels: Array) -> Array:
        """(clusters, sounds + 2, dim + 1) sums, with their count last, for labelled pieces.

        After the sounds come a row for the channel (the plain cepstra) and one for log pitch.
        """
        posteriors = _posteriors(self.sounds, frames.normalised)
        offsets = (frames.normalised - posteriors @ self.sounds.means) @ self.whitening
        owners = np.repeat(labels, np.diff(frames.offsets))
        profiles = np.zeros((labels.max() + 1, posteriors.shape[1] + 2, offsets.shape[1] + 1))
        for label, profile in enumerate(profiles):
            own = np.flatnonzero(owners == label)
            profile[:-2, :-1] = posteriors[own].T @ offsets[own]
            profile[:-2, -1] = posteriors[own].sum(axis=0)
            profile[-2] = *(frames.cepstra[own].sum(axis=0) @ self.whitening), len(own)
            log_pitch = frames.log_pitch[own]
            profile[-1, [0, -1]] = log_pitch.sum(), np.count_nonzero(log_pitch)
        return profiles


def voice_distance(one: Array, others: Array) -> Array:
    """Under 0 where two profiles are taken for one speaker."""
    channel = ((_means(one[-2]) - _means(others[:, -2])) ** 2).sum(axis=-1)
    pitch = abs(_means(one[-1])[0] - _means(others[:, -1])[:, 0])
    pitch = np.minimum(pitch, abs(pitch - np.log(2)) + _OCTAVE_ERROR)
    pitch *= (one[-1, -1] > 0) & (others[:, -1, -1] > 0)
    # The ratio is relative to the other voices in the recording: low even for one speaker where
    # there are no others, high even for two in a crowd. So its say is bounded on both sides.
    ratio = cross_likelihood_ratio(one[:-2], others[:, :-2])
    closeness = np.clip(ratio - _CLOSE_RATIO, 0, _MOST_CLOSENESS)
    distance: Array = (
        sound_distance(one[:-2], others[:, :-2])
        + _PITCH_WEIGHT * pitch
        + _CHANNEL_WEIGHT * channel
        - _RATIO_WEIGHT * closeness
        - _THRESHOLD
    )
    return distance


def crowding(clusters: int) -> float:
    """How much closer a pair must be among so many clusters, as some will be close by chance.

    It is bounded, because a long recording begins with hundreds, and no pair would be close enough.
    """
    return _CROWDING * math.log(min(max(clusters, _FEW_VOICES), _MANY_VOICES) / _FEW_VOICES)


def sound_distance(one: Array, others: Array) -> Array:
    """The mean squared distance between the same sound in two clusters, less what chance gives.

    A shift that all sounds share is not counted: that is a change of channel.
    """
    weights = one[:, -1] * others[..., -1] / (one[:, -1] + others[..., -1] + 1e-9) + 1e-9
    total = weights.sum(axis=1)
    differences = _means(one) - _means(others)
    differences -= np.einsum("cs,csd->cd", weights / total[:, None], differences)[:, None]
    chance = _FRAMES_PER_DRAW * differences.shape[2] * (weights / (weights + 1)).sum(axis=1)
    distance: Array = (np.einsum("cs,csd->c", weights, differences**2) - chance) / total
    return distance


def cross_likelihood_ratio(one: Array, others: Array) -> Array:
    """The gain over the background of each one's MAP-adapted means on the other's frames."""

    def gain(heard: Array, adapted: Array) -> Array:
        shifts = adapted[..., :-1] / (adapted[..., -1:] + _RELEVANCE)
        gains = shifts * (heard[..., :-1] - 0.5 * heard[..., -1:] * shifts)
        per_frame: Array = gains.sum(axis=(-2, -1)) / heard[..., -1].sum(axis=-1)
        return per_frame

    ratio: Array = gain(one, others) + gain(others, one)
    return ratio


def _means(sums: Array) -> Array:
    means: Array = sums[..., :-1] / (sums[..., -1:] + 1e-9)
    return means


def _posteriors(mixture: Mixtures, frames: Array) -> Array:
    dense: Array = mixture.posteriors(frames, np.zeros(len(frames), np.int32))[0].toarray()
    return dense
