"""Speaker changes, a first clustering and resegmentation, with one full Gaussian a cluster.

A cluster's *moments* are the (dim + 1, dim + 1) sum of the outer products of `[x, 1]`, for frames
`x` that are whitened so that one voice has about unit covariance.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from orchestrator.records import Array
from orchestrator.segmentation.agglomeration import agglomerate, merge_neighbours, pool, renumber

_PRIOR_FRAMES = 30  # of unit covariance, which keep a short piece's Gaussian sound
_CHANGE_PENALTY, _CLUSTER_PENALTY = 0.8, 1.3  # weights of the BIC's parameter count
# A change of speaker is unlikely without a pause, and likely after a long one.
_PAUSE_CLASSES = [25, 250]  # frames
_JOINT_BIAS = np.array([-60.0, 0.0, np.inf])
_SWITCH_COST = np.array([200.0, 100.0, 30.0])


def piece_moments(frames: Array, offsets: Array) -> Array:
    extended = np.column_stack([frames, np.ones(len(frames))])
    return np.array([piece.T @ piece for piece in np.split(extended, offsets[1:-1])])


def delta_bic(one: Array, others: Array, penalty: float) -> Array:
    """What two Gaussians gain over one, less the price of the second's parameters."""
    dim, both = len(one) - 1, one + others
    price = 0.5 * (dim + dim * (dim + 1) / 2) * np.log(both[:, -1, -1])
    gain: Array = _misfit(both) - _misfit(one[None]) - _misfit(others) - penalty * price
    return gain


def cluster_turns(moments: Array, pauses: Array, fewest: int) -> Array:
    """Label consecutive pieces. A label is one speaker, though a speaker may have several."""
    bias = _JOINT_BIAS[np.digitize(pauses, _PAUSE_CLASSES)]
    turns = merge_neighbours(moments, partial(delta_bic, penalty=_CHANGE_PENALTY), bias, fewest)
    distance = partial(delta_bic, penalty=_CLUSTER_PENALTY)
    labels: Array = agglomerate(pool(moments, turns), distance, fewest=fewest)[turns]
    moved = renumber(resegment(moments, pauses, pool(moments, labels)))
    return moved if moved.max() + 1 >= fewest else labels


def resegment(moments: Array, pauses: Array, clusters: Array) -> Array:
    """The Viterbi path of the pieces through the clusters, which are given by their moments."""
    scores = log_likelihoods(moments, clusters)
    costs = _SWITCH_COST[np.digitize(pauses, _PAUSE_CLASSES)]
    for piece, cost in enumerate(costs):
        scores[piece + 1] += np.maximum(scores[piece], scores[piece].max() - cost)
    labels: Array = scores.argmax(axis=1)
    for piece in reversed(range(len(costs))):
        if scores[piece, labels[piece + 1]] >= scores[piece].max() - costs[piece]:
            labels[piece] = labels[piece + 1]
    return labels


def log_likelihoods(moments: Array, clusters: Array) -> Array:
    """(pieces, clusters), up to a constant a frame."""
    means, covariances = _gaussians(clusters)
    identity = np.broadcast_to(np.eye(means.shape[1]), covariances.shape)
    centring = np.concatenate([identity, -means[:, :, None]], axis=2)
    forms = centring.transpose(0, 2, 1) @ np.linalg.solve(covariances, centring)
    forms[:, -1, -1] += np.linalg.slogdet(covariances)[1]
    scores: Array = -0.5 * moments.reshape(len(moments), -1) @ forms.reshape(len(forms), -1).T
    return scores


def _gaussians(moments: Array) -> tuple[Array, Array]:
    counts, sums = moments[:, -1:, -1:], moments[:, -1:, :-1]
    scatter = moments[:, :-1, :-1] - sums.transpose(0, 2, 1) * (sums / counts)
    prior = _PRIOR_FRAMES * np.eye(sums.shape[2])
    return (sums / counts)[:, 0], (scatter + prior) / (counts + _PRIOR_FRAMES)


def _misfit(moments: Array) -> Array:
    """The negative log-likelihood of each cluster under its own Gaussian, up to a constant."""
    roots = np.linalg.cholesky(_gaussians(moments)[1]).diagonal(axis1=1, axis2=2)
    misfit: Array = moments[:, -1, -1] * np.log(roots).sum(axis=1)
    return misfit
