"""A small network over a frozen encoder's states, which tells the tied states of an HMM apart.

An encoder state spans two frames. Residual layers mix each state with two neighbours, and a linear
bottleneck gives each of its frames a vector, from which the tied states are scored.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from orchestrator.acoustic.tree import Tree
from orchestrator.errors import CrosspassError
from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.records import Array

BOTTLENECK = 96
FRAMES_PER_STATE = 2
EPSILON = 1e-5  # added to the variance in a layer's normalisation


def reach(layer: int) -> int:
    """How many states away the neighbours of a layer lie."""
    return 1 + layer // 2


@dataclass(frozen=True)
class Head:
    checkpoint: str  # of the encoder
    weights: dict[str, Array]  # a matrix is (inputs, outputs), and has a NAME_bias
    tree: Tree
    hmm_states: int
    phones: str  # which of the language's phone sets
    counts: Array  # (tied states,) frames in the training labels

    @property
    def layers(self) -> int:
        return sum(name.startswith("hidden") for name in self.weights) // 2

    @property
    def log_priors(self) -> Array:
        # States that were hardly seen would win too easily if divided by their own priors.
        counts = self.counts + 0.02 * self.counts.mean() + 1
        return np.asarray(np.log(counts / counts.sum()), np.float32)

    def bottleneck(self, states: Array) -> Array:
        """(frames, BOTTLENECK), from (states, width)."""
        if states.shape[1] != len(self.weights["input"]):
            raise CrosspassError(
                f"{self.checkpoint}: it is not the encoder that the model was trained on. "
                "Restore it, or train again."
            )
        units = self._linear("input", (states - self.weights["mean"]) * self.weights["scale"])
        for layer in range(self.layers):
            step = reach(layer)
            padded = np.pad(_normalised(units), ((step, step), (0, 0)))
            heard = np.hstack([padded[shift:][: len(units)] for shift in (0, step, 2 * step)])
            units = units + np.maximum(self._linear(f"hidden{layer}", heard), 0)
        return self._linear("bottleneck", _normalised(units)).reshape(-1, BOTTLENECK)

    def scores(self, bottleneck: Array) -> Array:
        """(frames, tied states) scaled log-likelihoods: posteriors over priors."""
        if not len(bottleneck):
            return np.zeros((0, len(self.counts)), np.float32)
        return np.asarray(log_softmax(self._linear("output", bottleneck), 1) - self.log_priors)

    def _linear(self, name: str, inputs: Array) -> Array:
        return np.asarray(inputs @ self.weights[name] + self.weights[f"{name}_bias"])

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)


def _normalised(units: Array) -> Array:
    centred = units - units.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.sqrt(centred.var(axis=1, keepdims=True) + np.float32(EPSILON)))
