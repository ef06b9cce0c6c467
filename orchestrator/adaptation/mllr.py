"""MLLR (Leggetter and Woodland 1995): affine transforms of the means, shared in a binary tree."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit

from orchestrator.acoustic.estimation import MixtureStats
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.frontend.transforms import weighted_scatters
from orchestrator.records import Array

LEVELS = 8
MIN_FRAMES = 1500  # a node with fewer uses its parent's transform
_PRIOR_FRAMES = 200  # pull a node's transform towards its parent's
_LEAST_GAUSSIANS = 100  # in a node that is split


def regression_tree(mixtures: Mixtures, adapted: Array, levels: int = LEVELS) -> Array:
    """Each Gaussian's leaf, or 0 where not `adapted`. The root is 1; n splits into 2n, 2n + 1."""
    points = mixtures.means / np.sqrt(mixtures.variances.mean(axis=0))
    leaves = adapted.astype(np.int64)
    for node in range(1, 2 ** (levels - 1)):
        members = np.flatnonzero(leaves == node)
        if len(members) >= _LEAST_GAUSSIANS:
            leaves[members] = 2 * node + _soft_halves(points[members])
    return leaves


def _soft_halves(points: Array) -> Array:
    """Soft 2-means, from a split across the direction of most spread."""
    points = points - points.mean(axis=0)
    spreads, directions = np.linalg.eigh(points.T @ points / len(points))
    # In a cloud much narrower than the unit of distance, the two means would drift together.
    points *= 2 / np.sqrt(spreads[-1] + 1e-10)
    share = expit(points @ directions[:, -1])
    for _ in range(10):
        one, other = (s @ points / max(s.sum(), 1e-6) for s in (share, 1 - share))
        share = expit(points @ (one - other) - (one @ one - other @ other) / 2)
    return share > 0.5


def adapt_means(
    mixtures: Mixtures, leaves: Array, stats: MixtureStats, min_frames: float = MIN_FRAMES
) -> Mixtures:
    """Each Gaussian takes the transform of the deepest node above it that has `min_frames`."""
    dim, means = mixtures.means.shape[1], mixtures.means.copy()
    extended = np.column_stack([mixtures.means, np.ones(len(means), np.float32)])
    depth = np.frexp(leaves)[1]
    for level in range(1, int(depth.max()) + 1):
        nodes = np.where(depth >= level, leaves >> np.maximum(depth - level, 0), 0)
        for node in np.flatnonzero(np.bincount(nodes, stats.counts)[1:] >= min_frames) + 1:
            members = np.flatnonzero(nodes == node)
            prior, precisions = _PRIOR_FRAMES / len(members), 1 / mixtures.variances[members]
            counts = stats.counts[members, None] + prior
            sums = stats.moments[members, :dim] + prior * means[members]
            quadratic = weighted_scatters(extended[members], (counts * precisions).astype("f4"))
            linear = (sums * precisions).T @ extended[members]
            # The ridge settles the directions that a node of few Gaussians does not span.
            rows = np.linalg.solve(quadratic + 1e-2 * np.eye(dim + 1), linear[..., None])[..., 0]
            means[members] = extended[members] @ rows.T
    return replace(mixtures, means=means)
