"""The extended Baum-Welch update with I-smoothing (Povey and Woodland 2002)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.acoustic.estimation import MixtureStats, means_and_variances
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.records import Array

_E = 4.0  # the smoothing constant D is at least this times the denominator count
_WEIGHT_SMOOTHING = 10.0  # frames of a state, at the old weights
_VARIANCE_FLOOR = 0.01  # of the variance of all the frames


@dataclass(frozen=True)
class DiscriminativeStats:
    """The frames that a Gaussian should fit better, and those that it should fit worse."""

    numerator: MixtureStats
    denominator: MixtureStats
    objective: float

    def __add__(self, other: DiscriminativeStats) -> DiscriminativeStats:
        return DiscriminativeStats(
            self.numerator + other.numerator,
            self.denominator + other.denominator,
            self.objective + other.objective,
        )


def update_ebw(
    mixtures: Mixtures, stats: DiscriminativeStats, prior: Mixtures, smoothing: float
) -> Mixtures:
    """`prior` is the maximum-likelihood estimate; it adds `smoothing` frames to each Gaussian."""
    net = stats.numerator.moments - stats.denominator.moments + smoothing * prior.moments
    old = mixtures.moments
    damping = np.maximum(2 * _least_damping(net, old), _E * stats.denominator.counts + 1e-3)
    means, variances = means_and_variances(net + damping[:, None] * old)
    floor = _VARIANCE_FLOOR * means_and_variances(mixtures.weights @ old)[1]
    weights = _update_weights(mixtures, stats)
    arrays = weights, means, np.maximum(variances, floor)
    return Mixtures(mixtures.offsets, *(array.astype(np.float32) for array in arrays))


def _least_damping(net: Array, old: Array) -> Array:
    """The D above which every variance of `net + D old` is positive: a quadratic's larger root."""
    (sums, squares), (means, powers) = (np.split(m[:, :-1], 2, axis=1) for m in (net, old))
    count, a = net[:, -1:], powers - means**2
    b, c = squares + count * powers - 2 * sums * means, count * squares - sums**2
    return ((np.sqrt(np.maximum(b**2 - 4 * a * c, 0)) - b) / (2 * a)).max(axis=1)


def _update_weights(mixtures: Mixtures, stats: DiscriminativeStats) -> Array:
    """Maximise the sum of `numerator log w - denominator w / w_old` within each state."""
    starts, owners = mixtures.offsets[:-1], mixtures.owners
    numerator = stats.numerator.counts + _WEIGHT_SMOOTHING * mixtures.weights
    ratios = stats.denominator.counts / mixtures.weights
    slack, weights = np.maximum.reduceat(ratios, starts)[owners] - ratios, mixtures.weights
    for _ in range(50):
        weights = numerator + slack * weights
        weights = np.maximum(weights / np.add.reduceat(weights, starts)[owners], 1e-8)
    return weights
