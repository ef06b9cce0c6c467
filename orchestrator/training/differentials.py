"""What a lattice objective asks of the Gaussians, and of the features (Povey et al. 2005)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from orchestrator.acoustic.estimation import MixtureStats
from orchestrator.acoustic.extended_baum_welch import DiscriminativeStats
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.records import Array
from orchestrator.training.objectives import Cells, Competitors, lattice_objective

_BATCH = 32  # utterances
_LEAST_WEIGHT = 1e-4  # a cell with less is left out of the statistics


@dataclass(frozen=True)
class Criterion:
    objective: str = "mpe"  # or "mmi"
    boost: float = 0.0
    acoustic_scale: float = 1 / 15


def occupancies(
    mixtures: Mixtures,
    features: Array,
    reference: Array,
    lattices: Sequence[Competitors],
    criterion: Criterion,
) -> tuple[float, csr_matrix]:
    """The objective, and its derivative by each Gaussian's scaled log-density at each frame.

    `reference` is the aligned state of each frame. The derivative is sparse, (frames, gaussians).
    """
    total, scale = 0.0, criterion.acoustic_scale
    frames, states, weights = [np.zeros(0, int)], [np.zeros(0, np.int32)], [np.zeros(0)]
    for first in range(0, len(lattices), _BATCH):
        batch = lattices[first : first + _BATCH]
        cells = Cells.of(batch)
        likelihoods = mixtures.likelihoods(features, cells.frames, cells.states)
        acoustic = scale * cells.to_arcs(likelihoods)
        value, by_arc = lattice_objective(batch, acoustic, criterion.objective, criterion.boost)
        by_cell = cells.from_arcs(by_arc)
        kept = np.abs(by_cell) > _LEAST_WEIGHT
        frames.append(cells.frames[kept])
        states.append(cells.states[kept])
        weights.append(by_cell[kept])
        if criterion.objective == "mmi":  # the numerator is the alignment
            spoken = np.concatenate([c.begin + np.arange(c.lattice.frames.max()) for c in batch])
            value += scale * mixtures.likelihoods(features, spoken, reference[spoken]).sum(
                dtype="f8"
            )
            frames.append(spoken)
            states.append(reference[spoken])
            weights.append(np.ones(len(spoken)))
        total += value
    rows, cell_states = np.concatenate(frames), np.concatenate(states)
    # The product adds up the cells of a frame, so numerator and denominator can cancel.
    by_frame = csr_matrix(
        (np.concatenate(weights).astype("f4"), (rows, np.arange(len(rows)))),
        (len(features), len(rows)),
    )
    return total, by_frame @ mixtures.posteriors(features, cell_states, rows)[0]


def discriminative_stats(
    value: float, occupancy: csr_matrix, features: Array
) -> DiscriminativeStats:
    sides = (MixtureStats.of(side.maximum(0), features) for side in (occupancy, -occupancy))
    return DiscriminativeStats(next(sides), next(sides), value)


def feature_differential(weights: csr_matrix, coefficients: Array, features: Array) -> Array:
    """The derivative by x of the weighted sum of each Gaussian's `coefficients · [x, x²]`."""
    linear, quadratic = np.split(weights @ coefficients, 2, axis=1)
    return linear + 2 * quadratic * features


def direct_differential(mixtures: Mixtures, occupancy: csr_matrix, features: Array) -> Array:
    """By each frame, with the model held still."""
    return feature_differential(occupancy, mixtures.natural[:, :-1], features)


def indirect_coefficients(mixtures: Mixtures, stats: DiscriminativeStats, counts: Array) -> Array:
    """For `feature_differential` with the alignment's posteriors, whose sums are `counts`.

    It gives the part that comes of re-estimating the means and variances on the moved frames.
    """
    net = stats.numerator.moments - stats.denominator.moments
    (sums, squares), count = np.split(net[:, :-1], 2, axis=1), net[:, -1:]
    means, variances = mixtures.means.astype("f8"), mixtures.variances.astype("f8")
    by_mean = (sums - count * means) / variances
    by_variance = (
        ((squares - 2 * sums * means + count * means**2) / variances - count) / variances / 2
    )
    coefficients = np.hstack([by_mean - 2 * by_variance * means, by_variance])
    return (coefficients / np.maximum(counts, 1)[:, None]).astype(np.float32)
