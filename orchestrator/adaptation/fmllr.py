"""Feature-space MLLR (Gales 1998): one affine transform of a speaker's frames."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.frontend.transforms import TransformStats, weighted_scatters
from orchestrator.records import Array

PRIOR_FRAMES = 100


def apply_fmllr(transform: Array, features: Array) -> Array:
    """`transform` is (dim, dim + 1), with the offset last."""
    return np.asarray(features @ transform[:, :-1].T + transform[:, -1])


def fmllr_stats(
    mixtures: Mixtures, posteriors: csr_matrix, features: Array, weights: Array
) -> TransformStats:
    """Statistics of unadapted `features`, each frame counting as much as its weight."""
    dim, used = features.shape[1], np.flatnonzero(weights)
    natural = (posteriors[used] @ mixtures.natural) * weights[used, None].astype(np.float32)
    extended = np.column_stack([features[used], np.ones(len(used), np.float32)])
    linear = (natural[:, :dim].T @ extended).astype(np.float64)
    quadratic = weighted_scatters(extended, -2 * natural[:, dim:-1])
    return TransformStats(float(weights.sum()), linear, quadratic)


def prior_stats(mixtures: Mixtures, frames: float = PRIOR_FRAMES) -> TransformStats:
    """What `frames` drawn from the model itself would give; their best transform is the identity.

    Added to a speaker's statistics, they keep the transform of a few words near the identity.
    """
    dim = mixtures.means.shape[1]
    weights = mixtures.weights[:, None] * np.float32(frames / mixtures.states) / mixtures.variances
    extended = np.column_stack([mixtures.means, np.ones(len(weights), np.float32)])
    quadratic = weighted_scatters(extended, weights)
    quadratic[:, range(dim), range(dim)] += weights.T @ mixtures.variances
    return TransformStats(frames, ((weights * mixtures.means).T @ extended).astype("f8"), quadratic)
