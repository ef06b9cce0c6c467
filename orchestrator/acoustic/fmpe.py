"""The fMPE transform (Povey et al. 2005): y = x + M h, with h Gaussian posteriors in context."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.sparse import csr_matrix

from orchestrator.acoustic.mixtures import Mixtures, expand
from orchestrator.records import Array

# h has a block for each of these ranges of frame offsets, holding their average posteriors.
CONTEXTS = np.array([(-9, -6), (-5, -3), (-2, -1), (0, 0), (1, 2), (3, 5), (6, 9)])
_KEPT = 3  # posteriors a frame
_BLOCK = 256


@dataclass(frozen=True)
class Fmpe:
    gaussians: Mixtures  # a single mixture
    projection: Array  # (gaussians, contexts, dim): M, transposed

    def posteriors(self, features: Array) -> csr_matrix:
        """(frames, gaussians), with only the largest few of each frame."""
        values = np.empty((len(features), _KEPT), np.float32)
        columns = np.empty((len(features), _KEPT), np.int32)
        for first in range(0, len(features), _BLOCK):
            block = slice(first, first + _BLOCK)
            densities = expand(features[block]) @ self.gaussians.natural.T
            _keep_largest(densities, values[block], columns[block])
        rows = _KEPT * np.arange(len(features) + 1)
        return csr_matrix(
            (values.ravel(), columns.ravel(), rows), (len(features), len(self.projection))
        )

    def offsets(self, posteriors: csr_matrix, bounds: Array) -> Array:
        """M h for each frame. Context ends at the `bounds` of the utterances."""
        offsets = np.zeros((posteriors.shape[0], self.projection.shape[2]), np.float32)
        for index, (low, high) in enumerate(CONTEXTS):
            offsets += _window_mean(posteriors @ self.projection[:, index], bounds, low, high)
        return offsets

    def apply(self, features: Array, bounds: Array) -> Array:
        return features + self.offsets(self.posteriors(features), bounds)


def projection_gradient(posteriors: csr_matrix, bounds: Array, by_frame: Array) -> Array:
    """The transpose of `offsets`: from a (frames, dim) derivative by y to one by the projection."""
    blocks = [posteriors.T @ _window_mean(by_frame, bounds, -high, -low) for low, high in CONTEXTS]
    return np.stack(blocks, axis=1)


@njit(cache=True, nogil=True, fastmath=True)
def _window_mean(rows: Array, bounds: Array, low: int, high: int) -> Array:
    means, share = np.zeros_like(rows), np.float32(1 / (high - low + 1))
    for utterance in range(len(bounds) - 1):
        begin, end = bounds[utterance], bounds[utterance + 1]
        for t in range(begin, end):
            out = means[t]
            for other in range(max(t + low, begin), min(t + high + 1, end)):
                row = rows[other]
                for d in range(len(row)):
                    out[d] += share * row[d]
    return means


@njit(cache=True, nogil=True, fastmath=True)
def _keep_largest(densities: Array, values: Array, columns: Array) -> None:
    for t in range(len(densities)):
        row, top, which = densities[t], values[t], columns[t]
        top[:], which[:], least = -1e30, 0, np.float32(-1e30)
        for gaussian in range(len(row)):
            if row[gaussian] > least:
                place = len(top) - 1
                while place and top[place - 1] < row[gaussian]:
                    top[place], which[place] = top[place - 1], which[place - 1]
                    place -= 1
                top[place], which[place] = row[gaussian], gaussian
                least = top[-1]
        top[:] = np.exp(top - top[0])
        top /= top.sum()
