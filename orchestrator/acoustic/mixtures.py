"""Diagonal-covariance Gaussian mixtures, one for each HMM state."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numba import njit
from scipy.sparse import csr_matrix

from orchestrator.acoustic.fastmath import exp_negative, log_positive
from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.records import Array

# A tile of the Gaussians-by-frames product stays in the processor's cache.
_TILE_FRAMES = 512
_TILE_GAUSSIANS = 512
_LEAST_POSTERIOR = 1e-3


def expand(features: Array) -> Array:
    """`[x, x², 1]` for each frame: a Gaussian's log-density is linear in it."""
    frames, dim = features.shape
    expanded = np.empty((frames, 2 * dim + 1), np.float32)
    expanded[:, :dim], expanded[:, -1] = features, 1
    np.square(features, out=expanded[:, dim:-1])
    return expanded


@dataclass(frozen=True)
class Mixtures:
    """State `s` owns the Gaussians `offsets[s]:offsets[s + 1]`."""

    offsets: Array  # (states + 1,)
    weights: Array  # (gaussians,)
    means: Array  # (gaussians, dim)
    variances: Array  # (gaussians, dim)
    # (gaussians,) in semi-continuous states: those of one number have one mean and variance.
    shared: Array | None = None

    @classmethod
    def single(cls, means: Array, variances: Array) -> Mixtures:
        """One Gaussian a state."""
        return cls(
            np.arange(len(means) + 1),
            np.ones(len(means), np.float32),
            means.astype(np.float32),
            variances.astype(np.float32),
        )

    @property
    def states(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)

    @cached_property
    def owners(self) -> Array:
        """The state of each Gaussian."""
        return np.repeat(np.arange(self.states), np.diff(self.offsets))

    @property
    def moments(self) -> Array:
        """(gaussians, 2 dim + 1): the expectation of `expand(x)` under each."""
        means = self.means.astype(np.float64)
        return np.column_stack([means, self.variances + means**2, np.ones(len(means))])

    @cached_property
    def natural(self) -> Array:
        """(gaussians, 2 dim + 1): times `expand(x)`, the log of weight times density."""
        means, precisions = self.means.astype(np.float64), 1 / self.variances.astype(np.float64)
        spread = np.log(2 * np.pi / precisions) + means**2 * precisions
        constant = np.log(self.weights) - 0.5 * spread.sum(axis=1)
        return np.column_stack([means * precisions, -0.5 * precisions, constant]).astype(np.float32)

    def shared_by(self, codebooks: Array) -> Mixtures:
        """A state for each of `codebooks`, with that state's Gaussians and weights."""
        offsets, chosen = _gaussians_of(self.offsets, codebooks)
        arrays = self.weights[chosen], self.means[chosen], self.variances[chosen]
        return Mixtures(offsets, *arrays, chosen)

    def score(self, features: Array, states: Array | None = None) -> Array:
        """Log-likelihoods, (frames, states): of every state, or of those listed."""
        natural, offsets = self.natural, self.offsets
        if states is not None:
            offsets, gaussians = _gaussians_of(offsets, states)
            natural = natural[gaussians]
        edges, expanded = _tile_edges(offsets).tolist(), expand(features)
        scores = np.empty((len(features), len(offsets) - 1), np.float32)
        for frame in range(0, len(features), _TILE_FRAMES):
            block = expanded[frame : frame + _TILE_FRAMES].T
            for first, last in pairwise(edges):
                densities = natural[offsets[first] : offsets[last]] @ block
                _sum_components(densities, offsets, first, last, scores[frame:])
        return scores

    def likelihoods(self, features: Array, frames: Array, states: Array) -> Array:
        """The log-likelihood of each of `frames` in the state beside it."""
        return _posteriors(self.natural, self.offsets, features, frames, states, False)[-1]

    def posteriors(
        self, features: Array, states: Array, frames: Array | None = None
    ) -> tuple[csr_matrix, Array]:
        """Share each frame, or each of `frames`, among the Gaussians of its state.

        Returns the sparse (frames, gaussians) posteriors and each frame's log-likelihood.
        """
        features = np.ascontiguousarray(features, np.float32)
        frames = np.arange(len(states)) if frames is None else frames
        *sparse, likelihoods = _posteriors(
            self.natural, self.offsets, features, frames, states, True
        )
        return csr_matrix(tuple(sparse), shape=(len(states), len(self.weights))), likelihoods


@njit(cache=True)
def _gaussians_of(offsets: Array, states: Array) -> tuple[Array, Array]:
    """The offsets that these states would have alone, and their Gaussians."""
    own = np.zeros(len(states) + 1, np.int64)
    own[1:] = np.cumsum(offsets[states + 1] - offsets[states])
    gaussians = np.arange(own[-1])
    for place, state in enumerate(states):
        gaussians[own[place] : own[place + 1]] += offsets[state] - own[place]
    return own, gaussians


@njit(cache=True)
def _tile_edges(offsets: Array) -> Array:
    """The states at which tiles begin, and the number of states."""
    edges = np.searchsorted(offsets, np.arange(0, offsets[-1], _TILE_GAUSSIANS))
    return np.unique(np.append(edges, len(offsets) - 1))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _sum_components(densities: Array, offsets: Array, first: int, last: int, scores: Array) -> None:
    frames = densities.shape[1]
    peaks = np.empty((last - first, frames), np.float32)
    total = np.empty(frames, np.float32)
    for state in range(first, last):
        begin, end = offsets[state] - offsets[first], offsets[state + 1] - offsets[first]
        peak = peaks[state - first]
        for t in range(frames):
            peak[t] = densities[begin, t]
            total[t] = 0
        if end - begin == 1:
            continue
        for gaussian in range(begin + 1, end):
            row = densities[gaussian]
            for t in range(frames):
                peak[t] = max(peak[t], row[t])
        for gaussian in range(begin, end):
            row = densities[gaussian]
            for t in range(frames):
                total[t] += exp_negative(row[t] - peak[t])
        for t in range(frames):
            peak[t] += log_positive(total[t])
    for t in range(frames):
        out = scores[t, first:last]
        for state in range(last - first):
            out[state] = peaks[state, t]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _posteriors(
    natural: Array, offsets: Array, features: Array, chosen: Array, states: Array, share: bool
) -> tuple[Array, Array, Array, Array]:
    frames, dim = len(chosen), features.shape[1]
    capacity = (offsets[states + 1] - offsets[states]).sum() if share else 0
    values, columns = np.empty(capacity, np.float32), np.empty(capacity, np.int32)
    rows, likelihoods = np.zeros(frames + 1, np.int32), np.empty(frames, np.float32)
    densities = np.empty(np.diff(offsets).max(), np.float32)
    expanded = np.empty(2 * dim, np.float32)
    used = 0
    for t in range(frames):
        begin, size = offsets[states[t]], offsets[states[t] + 1] - offsets[states[t]]
        frame = features[chosen[t]]
        for d in range(dim):
            expanded[d] = frame[d]
            expanded[dim + d] = frame[d] * frame[d]
        peak = np.float32(-1e30)
        for g in range(size):
            row = natural[begin + g]
            density = row[2 * dim]
            for d in range(2 * dim):
                density += row[d] * expanded[d]
            densities[g] = density
            peak = max(peak, density)
        total = kept = np.float32(0)
        for g in range(size):
            densities[g] = exp_negative(densities[g] - peak)
            total += densities[g]
        for g in range(size if share else 0):
            if densities[g] >= _LEAST_POSTERIOR:
                values[used], columns[used] = densities[g], begin + g
                kept += densities[g]
                used += 1
        for index in range(rows[t], used):
            values[index] /= kept
        rows[t + 1], likelihoods[t] = used, peak + log_positive(total)
    return values[:used].copy(), columns[:used].copy(), rows, likelihoods
