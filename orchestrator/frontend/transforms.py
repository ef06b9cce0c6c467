"""Splicing, and the linear transforms of spliced frames: deltas, LDA and MLLT."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numba import njit

from orchestrator.records import Array

_BLOCK = 256  # frames whose outer products are held at once


@njit(cache=True, nogil=True)
def splice(features: Array, bounds: Array, context: int) -> Array:
    """Each frame with `context` neighbours a side, repeating the ends of each utterance.

    Utterance `u` is the frames `bounds[u]:bounds[u + 1]`.
    """
    dim = features.shape[1]
    spliced = np.empty((bounds[-1] - bounds[0], (2 * context + 1) * dim), np.float32)
    for utterance in range(len(bounds) - 1):
        begin, end = bounds[utterance], bounds[utterance + 1]
        for t in range(begin, end):
            for shift in range(2 * context + 1):
                frame = features[min(max(t + shift - context, begin), end - 1)]
                out = spliced[t - bounds[0], shift * dim :]
                for d in range(dim):
                    out[d] = frame[d]
    return spliced


def delta_projection(dim: int, context: int) -> Array:
    """The matrix that takes spliced frames to statics, deltas and second deltas."""
    reach = context // 2
    slope = np.arange(-reach, reach + 1) / np.sum(np.arange(-reach, reach + 1) ** 2)
    filters = [np.ones(1), slope, np.convolve(slope, slope)]
    taps = np.array([np.pad(taps, context - len(taps) // 2) for taps in filters])
    return np.kron(taps, np.eye(dim)).astype(np.float32)


@dataclass(frozen=True)
class LdaStats:
    counts: Array  # (classes,)
    sums: Array  # (classes, dim)
    scatter: Array  # (dim, dim) the sum of outer products over all classes

    def __add__(self, other: LdaStats) -> LdaStats:
        return LdaStats(
            self.counts + other.counts, self.sums + other.sums, self.scatter + other.scatter
        )

    def columns(self, kept: slice) -> LdaStats:
        return LdaStats(self.counts, self.sums[:, kept], self.scatter[kept, kept])


def estimate_lda(stats: LdaStats, dim: int) -> Array:
    """The (dim, input) projection that best separates the classes, with unit variance in each."""
    frames = stats.counts.sum()
    mean = stats.sums.sum(axis=0) / frames
    explained = (stats.sums.T / np.maximum(stats.counts, 1e-10)) @ stats.sums / frames
    within = stats.scatter / frames - explained
    within += 1e-6 * np.diag(np.diag(within) + 1e-6)
    directions = scipy.linalg.eigh(explained - np.outer(mean, mean), within)[1]
    return np.ascontiguousarray(directions[:, ::-1][:, :dim].T, np.float32)


@dataclass(frozen=True)
class TransformStats:
    """The auxiliary function of a transform W whose first columns are square (Gales 1998, 1999):

    `frames log|det| + Σᵢ (wᵢ·linearᵢ - wᵢ quadraticᵢ wᵢ / 2)`. MLLT and fMLLR both have this form.
    """

    frames: float
    linear: Array  # (dim, columns)
    quadratic: Array  # (dim, columns, columns)

    def __add__(self, other: TransformStats) -> TransformStats:
        return TransformStats(
            self.frames + other.frames, self.linear + other.linear, self.quadratic + other.quadratic
        )

    def objective(self, matrix: Array) -> float:
        """Per frame."""
        matrix = matrix.astype(np.float64)
        fit = (
            np.sum(matrix * self.linear)
            - np.einsum("ij,ijk,ik", matrix, self.quadratic, matrix) / 2
        )
        return float(np.linalg.slogdet(matrix[:, : len(matrix)])[1] + fit / self.frames)

    def maximise(self, sweeps: int = 30) -> Array:
        """Row by row from the identity. No step lowers the objective."""
        inverses = np.linalg.inv(self.quadratic)
        return np.asarray(_update_rows(self.frames, self.linear, inverses, sweeps), np.float32)


def weighted_scatters(vectors: Array, weights: Array) -> Array:
    """(k, n, n): for each column of (frames, k) `weights`, the weighted sum of outer products."""
    size = vectors.shape[1]
    rows, columns = np.triu_indices(size)
    packed = np.zeros((weights.shape[1], len(rows)))
    for begin in range(0, len(vectors), _BLOCK):
        packed += weights[begin : begin + _BLOCK].T @ _products(vectors[begin : begin + _BLOCK])
    scatters = np.empty((len(packed), size, size))
    scatters[:, rows, columns] = scatters[:, columns, rows] = packed
    return scatters


def mllt_stats(deviations: Array, precisions: Array, posteriors: Array) -> TransformStats:
    """From rows that each pair a frame with a Gaussian: frame minus mean, and 1 / variance."""
    quadratic = weighted_scatters(deviations, precisions * posteriors[:, None])
    return TransformStats(float(posteriors.sum()), np.zeros(quadratic.shape[:2]), quadratic)


@njit(cache=True, nogil=True, fastmath=True)
def _products(vectors: Array) -> Array:
    frames, size = vectors.shape
    products = np.empty((frames, size * (size + 1) // 2), np.float32)
    for t in range(frames):
        used = 0
        for i in range(size):
            factor, rest, out = vectors[t, i], vectors[t, i:], products[t, used:]
            for j in range(size - i):
                out[j] = factor * rest[j]
            used += size - i
    return products


@njit(cache=True, nogil=True)
def _update_rows(frames: float, linear: Array, inverses: Array, sweeps: int) -> Array:
    dim, columns = linear.shape
    matrix, cofactors = (
        np.eye(dim, columns),
        np.eye(dim, columns),
    )  # rows of the inverse, transposed
    for _ in range(sweeps):
        for i in range(dim):
            direction = inverses[i] @ cofactors[i]
            a, b = direction @ cofactors[i], direction @ linear[i]
            # Of the two stationary points, the one that keeps the determinant's sign.
            step = (np.sqrt(b * b + 4 * a * frames) - b) / (2 * a)
            row = step * direction + inverses[i] @ linear[i]
            # Sherman-Morrison keeps the inverse up to date.
            own = cofactors[i] / (cofactors[i] @ row)
            change = cofactors @ (row - matrix[i])
            for j in range(dim):
                for k in range(dim):
                    cofactors[j, k] -= change[j] * own[k]
            matrix[i] = row
    return matrix
