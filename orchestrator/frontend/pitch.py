"""Pitch features for tones, by the method of Kaldi's tracker (Ghahremani et al. 2014).

Every frame gets a pitch, voiced or not: a Viterbi search through the normalised cross-correlation
(NCCF) carries the track across the unvoiced stretches.
"""

from __future__ import annotations

import numpy as np
from numba import njit
from scipy.ndimage import correlate1d

from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.frontend.spectrum import FRAME_RATE, count_frames
from orchestrator.records import Array

_RATE = 4000  # Hz, after low-pass filtering
_DECIMATION = SAMPLE_RATE // _RATE
_SHIFT, _WINDOW = _RATE // FRAME_RATE, 100  # samples at that rate
_FIRST_LAG, _LAST_LAG = 8, 82  # 400 Hz to 50 Hz, and a margin for interpolation
_STEP = 1.005  # ratio of neighbouring candidates
_PERIODS = _STEP ** np.arange(417) / 400  # seconds
_SOFT_LOWEST_PITCH = 10.0  # Hz; breaks the tie between a period and its multiples
_JUMP_COST = 0.1 * np.log(_STEP) ** 2
_BALLAST = 7000.0  # shrinks the NCCF of quiet frames, so that they do not steer the track
_MEAN_WINDOW = 151  # frames
_DELTA_NOISE = np.random.RandomState(0).normal(0, 0.005, 4099)


def _windowed_sinc(seconds: Array, cutoff: float, zeros: int) -> Array:
    phase = 2 * cutoff * seconds
    window = np.where(abs(phase) < zeros, np.cos(np.pi * phase / (2 * zeros)) ** 2, 0)
    response: Array = 2 * cutoff * np.sinc(phase) * window
    return response


_LOW_PASS = (_windowed_sinc(np.arange(-8, 9) / SAMPLE_RATE, 1000, 1) / SAMPLE_RATE).astype("f4")
_LAGS = np.arange(_FIRST_LAG, _LAST_LAG + 1) / _RATE
_INTERPOLATION = (_windowed_sinc(_PERIODS[:, None] - _LAGS, _RATE / 2, 5) / _RATE).astype("f4")
_REWARD = (_INTERPOLATION.T * (1 - _SOFT_LOWEST_PITCH * _PERIODS)).astype("f4")


def track_pitch(wave: Array) -> tuple[Array, Array]:
    """The NCCF in about [-1, 1] and the pitch in Hz, each (frames,), of a dithered wave."""
    count = count_frames(len(wave))
    low = _decimate(np.pad(wave, len(_LOW_PASS) // 2), _LOW_PASS)
    ballast = _BALLAST * (float(low.var()) * _WINDOW) ** 2
    # Starting one frame early centres a window and its lagged copy on the spectral frame.
    products, norms = _correlate(np.pad(low, (_SHIFT, _WINDOW + _LAST_LAG), "constant"), count)
    path = _best_path((products / np.sqrt(norms + np.float32(ballast + 1e-20))) @ _REWARD)
    nccf = np.einsum("tl,tl->t", products / np.sqrt(norms + 1e-20), _INTERPOLATION[path])
    return nccf, 1 / _PERIODS[path]


def pitch_features(wave: Array) -> Array:
    """(frames, 3) float32: voicing, log pitch less its mean over 1.5 s, and delta log pitch."""
    count = count_frames(len(wave))
    if not count:
        return np.empty((0, 3), np.float32)
    nccf, pitch = track_pitch(wave)
    nccf, log_pitch = np.clip(nccf.astype(np.float64), -1, 1), np.log(pitch)
    weights, window = voicing_probability(nccf), np.ones(_MEAN_WINDOW)
    mean = correlate1d(weights * log_pitch, window, mode="constant")
    mean /= correlate1d(weights, window, mode="constant")
    delta = correlate1d(log_pitch, np.arange(-2, 3) / 10, mode="nearest")
    # Candidates are discrete: without noise, a Gaussian would collapse on a delta of zero.
    delta += np.resize(_DELTA_NOISE, count)
    columns = [2 * ((1.0001 - nccf) ** 0.15 - 1), 2 * (log_pitch - mean), 10 * delta]
    features: Array = np.stack(columns, axis=1).astype(np.float32)
    return features


def voicing_probability(nccf: Array) -> Array:
    """The paper's fit of the probability of voicing to the NCCF."""
    n = np.minimum(abs(nccf), 1)
    odds = -5.2 + 5.4 * np.exp(7.5 * (n - 1)) + 4.8 * n - 2 * np.exp(-10 * n)
    probability: Array = 1 / (1 + np.exp(-odds - 4.2 * np.exp(20 * (n - 1))))
    return probability


@njit(cache=True, nogil=True, fastmath=True)
def _decimate(padded: Array, taps: Array) -> Array:
    low = np.zeros((len(padded) - len(taps)) // _DECIMATION + 1, np.float32)
    for i in range(len(low)):
        stretch = padded[i * _DECIMATION :]
        total = np.float32(0)
        for k in range(len(taps)):
            total += taps[k] * stretch[k]
        low[i] = total
    return low


@njit(cache=True, nogil=True, fastmath=True)
def _correlate(low: Array, count: int) -> tuple[Array, Array]:
    """Per frame and lag: the window's product with its lagged copy, and that of their energies."""
    lags = _LAST_LAG - _FIRST_LAG + 1
    products = np.empty((count, lags), np.float32)
    norms = np.empty((count, lags), np.float32)
    energy = np.zeros(_WINDOW + _LAST_LAG + 1)
    for t in range(count):
        span = low[t * _SHIFT : t * _SHIFT + _WINDOW + _LAST_LAG]
        span = span - np.float32(span[:_WINDOW].mean())
        for i in range(len(span)):
            energy[i + 1] = energy[i] + span[i] * span[i]
        for index in range(lags):
            lag = _FIRST_LAG + index
            lagged = span[lag:]
            total = np.float32(0)
            for i in range(_WINDOW):
                total += span[i] * lagged[i]
            products[t, index] = total
            norms[t, index] = energy[_WINDOW] * (energy[lag + _WINDOW] - energy[lag])
    return products, norms


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _best_path(reward: Array) -> Array:
    """The candidates that maximise (frames, candidates) rewards less the squared jumps.

    With a quadratic jump cost, the only useful predecessors lie on the lower convex hull of
    cost(j) + c j², which makes a frame linear in the number of candidates.
    """
    frames, states = reward.shape
    came_from = np.empty((frames, states), np.int16)
    cost = np.zeros(states)
    hull, height = np.empty(states, np.int64), np.empty(states)
    for t in range(frames):
        size = 0
        for j in range(states):
            lifted = cost[j] + _JUMP_COST * j * j
            while size > 1 and (height[size - 1] - height[size - 2]) * (j - hull[size - 1]) >= (
                lifted - height[size - 1]
            ) * (hull[size - 1] - hull[size - 2]):
                size -= 1
            hull[size], height[size] = j, lifted
            size += 1
        k = 0
        for i in range(states):
            slope = 2 * _JUMP_COST * i
            while k + 1 < size and height[k + 1] - height[k] < slope * (hull[k + 1] - hull[k]):
                k += 1
            came_from[t, i] = hull[k]
            cost[i] = height[k] - slope * hull[k] + _JUMP_COST * i * i - reward[t, i]
    path = np.empty(frames, np.int64)
    state = cost.argmin()
    for t in range(frames - 1, -1, -1):
        path[t] = state
        state = came_from[t, state]
    return path
