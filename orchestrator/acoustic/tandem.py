"""Tandem features (Hermansky, Ellis and Sharma 2000): what a perceptron makes of each frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.frontend.transforms import splice
from orchestrator.records import Array


@dataclass(frozen=True)
class Tandem:
    """Rectified layers and a narrow linear one, which spans the network's log posteriors."""

    context: int  # frames spliced on each side
    weights: tuple[Array, ...]  # (inputs, outputs) of each layer
    biases: tuple[Array, ...]

    def apply(self, features: Array) -> Array:
        """(frames, outputs), from one utterance's normalised static features."""
        values = splice(features, np.array([0, len(features)]), self.context)
        for layer, (weights, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = (np.maximum(values, 0) if layer else values) @ weights + bias
        return values
