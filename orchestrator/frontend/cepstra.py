"""Filter banks, MFCC and PLP (Hermansky 1990) from a power spectrum, as Kaldi computes them."""

from __future__ import annotations

import numpy as np
import scipy.fft

from orchestrator.frontend.spectrum import MEL_BINS, mel_bank, mel_edges
from orchestrator.records import Array

CEPSTRA = 13

_FLOOR = np.finfo(np.float32).eps
_LIFTER = 1 + 11 * np.sin(np.pi * np.arange(CEPSTRA) / 22)
_LIFTED_DCT = (scipy.fft.dct(np.eye(MEL_BINS), norm="ortho")[:, :CEPSTRA] * _LIFTER).astype("f4")


def mfcc(power: Array, warp: float = 1.0) -> Array:
    """(frames, 13) float32, C0 first."""
    return fbank(power, warp) @ _LIFTED_DCT


def fbank(power: Array, warp: float = 1.0) -> Array:
    """(frames, 23) float32: the logarithms of the mel filters' energies."""
    return np.log(np.maximum(power @ mel_bank(warp), _FLOOR))


def plp(power: Array, warp: float = 1.0) -> Array:
    """(frames, 13) float32: the cepstrum of an all-pole fit to the auditory spectrum."""
    loudness = auditory_spectrum(power, warp).T.astype(np.float64)
    # The end bands are repeated, to stand for zero and for the Nyquist frequency.
    spectrum = np.pad(loudness, ((1, 1), (0, 0)), "edge")
    inverse_dft = scipy.fft.idct(np.eye(MEL_BINS + 2), type=1, axis=0)[:CEPSTRA]
    cepstra = all_pole_cepstrum(inverse_dft @ spectrum)
    return np.ascontiguousarray(cepstra.T * _LIFTER, np.float32)


def auditory_spectrum(power: Array, warp: float) -> Array:
    """(frames, 23) mel energies, weighted for equal loudness and compressed by a cube root."""
    squared = mel_edges(warp)[1:-1] ** 2
    weights = (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)
    energies = power @ (mel_bank(warp) * weights.astype(np.float32))
    loudness: Array = np.exp(np.log(np.maximum(energies, _FLOOR)) / np.float32(3))
    return loudness


def all_pole_cepstrum(autocorrelation: Array) -> Array:
    """Levinson-Durbin on (order + 1, frames). Row 0 of the result is the log residual energy."""
    order = len(autocorrelation) - 1
    predictor = np.zeros_like(autocorrelation)  # row k weighs the sample k steps back
    residual = autocorrelation[0].copy()
    for k in range(1, order + 1):
        predicted = np.einsum("kt,kt->t", predictor[1:k], autocorrelation[k - 1 : 0 : -1])
        reflection = (autocorrelation[k] - predicted) / residual
        predictor[1:k] -= reflection * predictor[k - 1 : 0 : -1]
        predictor[k] = reflection
        residual *= np.maximum(1 - reflection**2, 1e-5)
    cepstrum = predictor.copy()
    for n in range(2, order + 1):
        weights = np.arange(1, n) / n
        cepstrum[n] += weights @ (cepstrum[1:n] * predictor[n - 1 : 0 : -1])
    cepstrum[0] = np.log(residual)
    return cepstrum
