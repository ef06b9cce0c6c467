"""Maximum a posteriori estimation of mixtures (Gauvain and Lee 1994)."""

from __future__ import annotations

import numpy as np

from orchestrator.acoustic.estimation import MixtureStats, update
from orchestrator.acoustic.mixtures import Mixtures


def map_update(prior: Mixtures, stats: MixtureStats, prior_frames: float) -> Mixtures:
    """Re-estimate as if a state had also seen `prior_frames` of the prior for each Gaussian."""
    frames = prior_frames * prior.weights * np.diff(prior.offsets)[prior.owners]
    return update(prior, MixtureStats(stats.moments + frames[:, None] * prior.moments))
