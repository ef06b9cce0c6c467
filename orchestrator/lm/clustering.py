"""Bisecting k-way clustering of documents by cosine (Steinbach, Karypis and Kumar 2000)."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from orchestrator.records import Array

_TRIALS = 2
_ITERATIONS = 10


def bisect(vectors: csr_matrix, count: int) -> list[Array]:
    """The rows of each of up to `count` clusters. The largest is split until there are as many."""
    rng = np.random.default_rng(0)
    pending = [np.arange(vectors.shape[0])]
    indivisible: list[Array] = []
    while pending and len(pending) + len(indivisible) < count:
        pending.sort(key=len)
        members = pending.pop()
        rows = vectors[members]
        _, side = max((_two_means(rows, rng) for _ in range(_TRIALS)), key=lambda trial: trial[0])
        if side.all() or not side.any():
            indivisible.append(members)
        else:
            pending += [members[side], members[~side]]
    return pending + indivisible


def _two_means(rows: csr_matrix, rng: np.random.Generator) -> tuple[float, Array]:
    """The summed cosine of unit rows with their centres, and which of them the second one has."""
    # Random halves: a single document as a centre shares words with too few others.
    side = rng.permutation(rows.shape[0]) % 2 == 1
    own = np.asarray(rows.power(2).sum(axis=1))
    for _ in range(_ITERATIONS):
        members = np.stack((~side, side), axis=1).astype(np.float32)
        sums = rows.T @ members
        lengths = np.linalg.norm(sums, axis=0)
        # A row is left out of its own centre, or in so many dimensions it would never leave.
        products = rows @ sums - own * members
        squares = lengths**2 - (2 * products + own) * members
        cosines = products / np.sqrt(np.maximum(squares, 1e-6))
        moved = np.where(cosines[:, 0] == cosines[:, 1], side, cosines[:, 1] > cosines[:, 0])
        if (moved == side).all() or moved.all() or not moved.any():
            break
        side = moved
    return float(lengths.sum()), side
