"""Cepstra of the warped MVDR spectral envelope (Wölfel and McDonough 2005), with no filter bank.

The power spectrum is read on a bilinear, mel-like frequency axis. The minimum-variance
distortionless response of that spectrum follows its peaks and smooths over its valleys.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy.fft
from numba import njit

from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.frontend.spectrum import FFT_SIZE, warp_knots
from orchestrator.records import Array

ORDER = 30
MVDR_CEPSTRA = 20

_MEL_LIKE = 0.4595  # the all-pass coefficient whose warp is nearest the mel scale at 16 kHz
_POINTS = 64  # at which the envelope is read
_LOADING = 1e-6  # white noise, as a share of the power, that keeps the recursion stable
_ANGLES = np.pi * (np.arange(_POINTS) + 0.5) / _POINTS
_COSINES = np.cos(np.outer(np.arange(ORDER + 1), _ANGLES)) * np.r_[1, [2] * ORDER][:, None]
_DCT = scipy.fft.dct(np.eye(_POINTS), norm="ortho")[:, :MVDR_CEPSTRA].astype("f4")


def mvdr(power: Array, warp: float = 1.0) -> Array:
    """(frames, 20) float32, C0 first."""
    cepstra: Array = np.log(envelope(power @ _warped_cosines(warp)).astype("f4")) @ _DCT
    return cepstra


def envelope(autocorrelation: Array) -> Array:
    """(frames, points): `1 / (vᴴ R⁻¹ v)` for the Toeplitz R of each row of (frames, 31) lags."""
    return 1 / (_inverse_diagonals(autocorrelation) @ _COSINES)


@lru_cache(maxsize=32)
def _warped_cosines(warp: float) -> Array:
    """(257, 31): from a power spectrum to its autocorrelation on the warped axis."""
    normal, spoken = warp_knots(warp)
    edges = (np.arange(FFT_SIZE // 2 + 2) - 0.5) * SAMPLE_RATE / FFT_SIZE
    angles = 2 * np.pi * np.interp(edges, [0, *spoken], [0, *normal]) / SAMPLE_RATE
    angles += 2 * np.arctan2(_MEL_LIKE * np.sin(angles), 1 - _MEL_LIKE * np.cos(angles))
    centres, widths = (angles[1:] + angles[:-1]) / 2, np.diff(angles)
    cosines = widths[:, None] * np.cos(np.outer(centres, np.arange(ORDER + 1)))
    cosines[:, 0] *= 1 + _LOADING
    return cosines


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _inverse_diagonals(autocorrelation: Array) -> Array:
    """The sum of each diagonal of R⁻¹, from the linear predictor (Musicus 1985)."""
    frames, size = autocorrelation.shape
    sums = np.zeros((size, frames))
    for first in range(0, frames, 64):  # frames run along the vectors
        lags = autocorrelation[first : first + 64].T.copy()
        error, width = lags[0] + 1e-10, lags.shape[1]
        taps = np.zeros_like(lags)
        taps[0] = 1
        for order in range(1, size):
            reflection = np.zeros(width)
            for k in range(order):
                for t in range(width):
                    reflection[t] -= taps[k, t] * lags[order - k, t]
            reflection /= error
            for k in range(order // 2 + 1):
                for t in range(width):
                    low, high = taps[k, t], taps[order - k, t]
                    taps[k, t] = low + reflection[t] * high
                    taps[order - k, t] = high + reflection[t] * low
            error *= 1 - reflection**2
        for k in range(size):
            out = sums[k, first : first + width]
            for i in range(size - k):
                for t in range(width):
                    out[t] += (size - k - 2 * i) * taps[i, t] * taps[i + k, t]
            out /= error
    return sums.T
