"""Maximum-likelihood statistics of mixtures, their update, and growth by splitting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.sparse import csr_matrix

from orchestrator.acoustic.mixtures import Mixtures, expand
from orchestrator.records import Array

_SMALLEST_VARIANCE = 1e-6
_CODEBOOK_FRAMES = 10  # pull a semi-continuous state's weights towards its codebook's


@dataclass(frozen=True)
class MixtureStats:
    """Sums of `[x, x², 1]` for each Gaussian, and the log-likelihood of their frames."""

    moments: Array  # (gaussians, 2 dim + 1)
    likelihood: float = 0.0

    @classmethod
    def of(cls, posteriors: csr_matrix, features: Array, likelihood: float = 0.0) -> MixtureStats:
        posteriors = posteriors.tocsr()
        moments = np.zeros((posteriors.shape[1], 2 * features.shape[1] + 1), np.float32)
        shares, frames = (np.ascontiguousarray(a, np.float32) for a in (posteriors.data, features))
        _add_moments(posteriors.indptr, posteriors.indices, shares, frames, moments)
        return cls(moments.astype(np.float64), likelihood)

    def __add__(self, other: MixtureStats) -> MixtureStats:
        return MixtureStats(self.moments + other.moments, self.likelihood + other.likelihood)

    @property
    def counts(self) -> Array:
        return self.moments[:, -1]

    @property
    def likelihood_per_frame(self) -> float:
        return float(self.likelihood / self.counts.sum())


@njit(cache=True, nogil=True)
def _add_moments(
    rows: Array, gaussians: Array, shares: Array, features: Array, moments: Array
) -> None:
    """Add `posteriors.T @ expand(features)`, without making the expanded frames."""
    dim = features.shape[1]
    expanded = np.ones(2 * dim + 1, np.float32)
    for t in range(len(features)):
        for d in range(dim):
            expanded[d], expanded[dim + d] = features[t, d], features[t, d] * features[t, d]
        for index in range(rows[t], rows[t + 1]):
            sums, share = moments[gaussians[index]], shares[index]
            for d in range(len(expanded)):
                sums[d] += share * expanded[d]


def accumulate(
    mixtures: Mixtures, features: Array, states: Array, weights: Array | None = None
) -> MixtureStats:
    """Statistics of (frames, dim) `features`, each aligned to a state and counted by its weight."""
    posteriors, likelihoods = mixtures.posteriors(features, states)
    if weights is not None:
        posteriors.data *= np.repeat(weights, np.diff(posteriors.indptr))
        likelihoods *= weights
    return MixtureStats.of(posteriors, features, float(likelihoods.sum(dtype=np.float64)))


def sum_by(groups: Array, values: Array, count: int) -> Array:
    """(count, columns): the rows of `values` added up by group."""
    size = len(groups)
    members = csr_matrix((np.ones(size, values.dtype), groups, np.arange(size + 1)), (size, count))
    return np.asarray(members.T @ values)


def means_and_variances(moments: Array) -> tuple[Array, Array]:
    """From sums of `[x, x², 1]` along the last axis."""
    first, second = np.split(moments[..., :-1] / np.maximum(moments[..., -1:], 1e-10), 2, axis=-1)
    return first, np.maximum(second - first**2, _SMALLEST_VARIANCE)


def update(
    mixtures: Mixtures, stats: MixtureStats, *, min_count: float = 10, variance_floor: float = 0.01
) -> Mixtures:
    """One EM step. A Gaussian with under `min_count` frames keeps its mean and variance.

    `variance_floor` is a fraction of the variance of all the frames.
    """
    moments = stats.moments
    if mixtures.shared is not None:
        moments = sum_by(mixtures.shared, moments, len(moments))[mixtures.shared]
    means, variances = means_and_variances(moments)
    floor = variance_floor * means_and_variances(stats.moments.sum(axis=0))[1]
    seen = moments[:, -1:] >= min_count
    counts = stats.counts + 1e-3
    if mixtures.shared is not None:
        codebook = np.add.reduceat(moments[:, -1], mixtures.offsets[:-1])[mixtures.owners]
        counts += _CODEBOOK_FRAMES * moments[:, -1] / np.maximum(codebook, 1)
    return Mixtures(
        mixtures.offsets,
        (counts / np.add.reduceat(counts, mixtures.offsets[:-1])[mixtures.owners]).astype("f4"),
        np.where(seen, means, mixtures.means).astype("f4"),
        np.where(seen, np.maximum(variances, floor), mixtures.variances).astype("f4"),
        mixtures.shared,
    )


def allot(occupancy: Array, total: int, *, power: float = 0.25, min_count: float = 25) -> Array:
    """Share `total` Gaussians among states by a power of their frame counts."""
    share = np.maximum(occupancy, 1) ** power
    most = np.maximum(occupancy // min_count, 1)
    low, high = 0.0, float(total)
    for _ in range(40):
        middle = (low + high) / 2
        if np.clip(np.round(middle * share), 1, most).sum() > total:
            high = middle
        else:
            low = middle
    return np.asarray(np.clip(np.round(low * share), 1, most), np.int64)


def split(mixtures: Mixtures, sizes: Array, *, seed: int = 0) -> Mixtures:
    """Grow each state towards `sizes[state]` by halving its heaviest Gaussians, once each."""
    owners, held = mixtures.owners, np.diff(mixtures.offsets)
    by_weight = np.lexsort((-mixtures.weights, owners))
    rank = np.empty_like(by_weight)
    rank[by_weight] = np.arange(len(owners)) - mixtures.offsets[owners]
    copies = 1 + (rank < (sizes - held)[owners])
    parent = np.repeat(np.arange(len(owners)), copies)
    side = np.where(np.diff(parent, prepend=-1) == 0, -1, copies[parent] - 1)
    direction = np.random.default_rng(seed).standard_normal(mixtures.means.shape)
    shift = 0.1 * side[:, None] * (direction * np.sqrt(mixtures.variances))[parent]
    return Mixtures(
        np.concatenate([[0], np.cumsum(copies)])[mixtures.offsets],
        (mixtures.weights / copies)[parent].astype("f4"),
        (mixtures.means[parent] + shift).astype("f4"),
        mixtures.variances[parent],
    )


def fit_mixture(features: Array, gaussians: int, *, iterations: int = 3) -> Mixtures:
    """One mixture for all the frames, doubled until it is full, with `iterations` steps a size."""
    mean, variance = means_and_variances(expand(features).sum(axis=0, dtype=np.float64)[None])
    mixture = Mixtures.single(mean, variance)
    states = np.zeros(len(features), np.int32)
    size = allot(np.array([len(features)]), gaussians)
    while len(mixture.weights) < size[0]:
        mixture = split(mixture, size, seed=len(mixture.weights))
        for _ in range(iterations):
            mixture = update(mixture, accumulate(mixture, features, states))
    return mixture
