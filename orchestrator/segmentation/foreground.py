"""Speech on a head microphone, from the five features of Fügen et al. (2006, section 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from orchestrator.frontend.cepstra import all_pole_cepstrum
from orchestrator.frontend.spectrum import FFT_SIZE, FRAME_RATE, FRAME_SHIFT, dither, mel_bank
from orchestrator.records import Array
from orchestrator.segmentation.microphones import Microphone
from orchestrator.segmentation.silero import frame_probabilities

_WINDOW = np.hanning(FFT_SIZE).astype(np.float32)  # 32 ms
_ORDER = 12  # of the linear prediction
_BLOCK, _CONTEXT = 30 * FRAME_RATE, FRAME_RATE // 4  # frames
_SOME_ENERGY, _HIGH_ENERGY, _LOW_ERROR, _POSSIBLE = 0.05, 0.25, 0.3, 0.35


@dataclass(frozen=True)
class Activity:
    """Each is (frames,). The fifth feature, the energy in dB, is the microphone's own."""

    energy: Array  # normalised in mean and variance, through a sigmoid
    error: Array  # of linear prediction, as a part of the frame's energy
    slope: Array  # of the log mel spectrum, from band to band
    posterior: Array  # of speech

    @classmethod
    def of(cls, microphone: Microphone, first: int, last: int, usual: Array) -> Activity:
        """Of a span. `usual` is the energies of the loud frames in the microphone's turns."""
        energy = expit((microphone.decibels[first:last] - usual.mean()) / (usual.std() + 1))
        blocks = []
        for start in range(first, last, _BLOCK):
            samples = microphone.read(start - _CONTEXT, min(start + _BLOCK, last) + _CONTEXT)
            features = np.array([*spectral_shape(samples), frame_probabilities(samples)])
            blocks.append(features[:, _CONTEXT:-_CONTEXT])
        return cls(energy, *np.hstack(blocks))

    @property
    def voiced(self) -> Array:
        return (
            (self.energy > _SOME_ENERGY) & (self.error < _LOW_ERROR) & (self.posterior > _POSSIBLE)
        )

    @property
    def foreground(self) -> Array:
        """The paper's rule, and soft speech too where the posterior vouches for it."""
        strong = (self.energy > _HIGH_ENERGY) & (self.error < _LOW_ERROR)
        return (strong | self.voiced) & (self.slope < 0)


def spectral_shape(samples: Array) -> tuple[Array, Array]:
    """The normalised prediction error and the spectral slope of each whole frame."""
    padded = np.pad(dither(samples - samples.mean()), (FFT_SIZE - FRAME_SHIFT) // 2)
    frames = sliding_window_view(padded, FFT_SIZE)[::FRAME_SHIFT]
    power = abs(scipy.fft.rfft(frames * _WINDOW)) ** 2
    autocorrelation = scipy.fft.irfft(power)[:, : _ORDER + 1].T.astype(np.float64)
    autocorrelation[0] *= 1 + 1e-5  # a pure tone would leave no error to take the log of
    error = np.exp(all_pole_cepstrum(autocorrelation)[0]) / autocorrelation[0]
    bank = mel_bank()
    bands = np.arange(bank.shape[1]) - (bank.shape[1] - 1) / 2
    return error, np.log(power @ (bank / bank.sum(axis=0))) @ bands / (bands @ bands)
