"""Mixture scoring beside the time that its products would take at this machine's peak rate."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from bench.measure import Options, Result, Row, race
from orchestrator.acoustic.mixtures import Mixtures

STATES, EACH, DIM, FRAMES = 2500, 12, 40, 1000  # a system for a few hours; an utterance
SQUARE = 2048  # the side of the matrices whose product gives the peak


def run(options: Options) -> list[Row]:
    rng, gaussians = np.random.default_rng(0), STATES * EACH
    weights = rng.dirichlet(np.full(EACH, 5.0), STATES).ravel()
    means, variances = rng.normal(size=(gaussians, DIM)), rng.uniform(0.3, 1.5, (gaussians, DIM))
    arrays = (own.astype(np.float32) for own in (weights, means, variances))
    mixtures = Mixtures(np.arange(0, gaussians + 1, EACH), *arrays)
    frames = rng.normal(size=(FRAMES, DIM)).astype(np.float32)
    left, right, product = rng.normal(size=(3, SQUARE, SQUARE)).astype(np.float32)

    distances = (frames[:5, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)
    exact = logsumexp((np.log(weights) - distances.sum(axis=2) / 2).reshape(5, STATES, EACH), 2)
    error = float(np.abs(mixtures.score(frames)[:5] - exact).max())
    square, ours = race(lambda: np.matmul(left, right, out=product), lambda: mixtures.score(frames))
    peak = Result(square * FRAMES * gaussians * (2 * DIM + 1) / SQUARE**3, 0.0)
    task, peer = f"scoring {gaussians:,} Gaussians", "the matrix-product peak"
    measure = "largest distance from float64"
    return [Row(task, peer, peak, Result(ours, error), measure, target=0.5, slack=0.001)]
