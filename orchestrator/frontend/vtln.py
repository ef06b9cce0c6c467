"""Vocal tract length normalisation (Wegmann et al. 1996): a speaker's warp of the mel bank.

The warp is the one under which a mixture of full-covariance Gaussians, the voice model, likes
the speaker's static cepstra best. They are scaled to unit variance under every warp, so that
no warp wins by shrinking them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from orchestrator.frontend.audio import Audio
from orchestrator.frontend.features import KINDS
from orchestrator.frontend.spectrum import FFT_SIZE, dither, power_spectrum
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array

WARPS = np.linspace(0.8, 1.2, 21).round(2)

_SECONDS = 30  # of a speaker that are read
_FRAMES = 1000  # of the louder half of those, which the choice rests on
_LEAST_FRAMES = 50  # a speaker with fewer is not warped
_GAUSSIANS = 16
_TRAINING_SPEAKERS = 100
_ROUNDS = 3

Span = tuple[Audio, float, float]


@dataclass(frozen=True)
class VoiceModel:
    weights: Array  # (gaussians,)
    means: Array  # (gaussians, dim)
    whiteners: Array  # (gaussians, dim, dim): times its transpose, the inverse covariance

    def score(self, frames: Array) -> Array:
        """The log-likelihood of each frame."""
        whiteners = self.whiteners.astype(np.float32)
        centres = np.einsum("gd,gde->ge", self.means.astype(np.float32), whiteners)
        white = (frames @ np.hstack(list(whiteners))).reshape(len(frames), *centres.shape) - centres
        constants = np.log(self.weights) + np.linalg.slogdet(whiteners / np.sqrt(2 * np.pi))[1]
        return logsumexp(constants - np.einsum("tgd,tgd->tg", white, white) / 2, axis=1)

    def best_warp(self, power: Array, kind: str) -> float:
        """`power` is from `voiced_spectra`, and `kind` names the cepstra that the model is of."""
        if len(power) < _LEAST_FRAMES:
            return 1.0
        return float(WARPS[self.warp_scores(power, kind).argmax()])

    def warp_scores(self, power: Array, kind: str) -> Array:
        return np.array([self.score(_cepstra(power, kind, warp)).sum() for warp in WARPS])


def voiced_spectra(spans: Sequence[Span]) -> Array:
    """Power spectra of loud frames from all over one speaker's speech."""
    stride = max(1, int(sum(end - start for _, start, end in spans) // _SECONDS))
    chosen = [np.empty((0, FFT_SIZE // 2 + 1), np.float32)]
    for audio, start, end in spans[::stride]:
        power = power_spectrum(dither(audio.read(start, end)))
        chosen.append(power[np.argsort(power.sum(axis=1))[len(power) // 2 :]])
    power = np.concatenate(chosen)
    return power[np.linspace(0, len(power) - 1, min(len(power), _FRAMES), dtype=int)]


def choose_warp(voice: VoiceModel, kind: str, spans: Sequence[Span]) -> float:
    return voice.best_warp(voiced_spectra(spans), kind)


def running_warps(voice: VoiceModel, kind: str, spans: Sequence[Span]) -> list[float]:
    """For each of a speaker's spans, the best warp of the speech up to its end."""
    totals, heard, warps = np.zeros(len(WARPS)), 0.0, []
    for span in spans:
        if heard < _SECONDS and len(power := voiced_spectra([span])) >= _LEAST_FRAMES:
            totals += voice.warp_scores(power, kind)
            heard += span[2] - span[1]
        warps.append(float(WARPS[totals.argmax()]) if heard else 1.0)
    return warps


def train_voice_model(
    speakers: Sequence[Sequence[Span]], kind: str, workers: Workers
) -> VoiceModel:
    """Fit the model, warp the speakers to it, and fit it again."""
    sample = workers.map(voiced_spectra, speakers[:: 1 + len(speakers) // _TRAINING_SPEAKERS])
    spectra = [power for power in sample if len(power) > 1]
    voice = _fit([_cepstra(power, kind, 1.0) for power in spectra])
    for _ in range(_ROUNDS - 1):
        voice = _refit(voice, spectra, kind, workers)
    return voice


def _refit(voice: VoiceModel, spectra: Sequence[Array], kind: str, workers: Workers) -> VoiceModel:
    return _fit(workers.map(lambda p: _cepstra(p, kind, voice.best_warp(p, kind)), spectra))


def _fit(speakers: Sequence[Array]) -> VoiceModel:
    from sklearn.mixture import GaussianMixture

    frames = np.concatenate(speakers).astype(np.float64)
    frames = frames[:: 1 + len(frames) // 30_000]
    size = min(_GAUSSIANS, 1 + len(frames) // 200)
    mixture = GaussianMixture(
        size, tol=0.01, reg_covar=1e-3, init_params="k-means++", random_state=0
    )
    mixture.fit(frames)
    return VoiceModel(mixture.weights_, mixture.means_, mixture.precisions_cholesky_)


def _cepstra(power: Array, kind: str, warp: float) -> Array:
    cepstra = KINDS[kind](power, warp)
    return (cepstra - cepstra.mean(axis=0)) / (cepstra.std(axis=0) + np.float32(1e-3))
