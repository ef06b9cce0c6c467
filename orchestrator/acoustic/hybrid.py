"""A trained connectionist-HMM hybrid: its recurrent networks, context classes and priors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.acoustic.tree import Tree
from orchestrator.frontend.abbot_features import COLUMNS
from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.records import Array

CELLS = ("sigmoid", "ligru")
NETWORKS = ("plp_forward", "plp_backward", "mel_forward", "mel_backward")
DELAY = 4  # frames by which a network's output is late
HMM_STATES = 2  # of a phone, which so lasts at least 32 ms


@dataclass(frozen=True)
class Network:
    name: str  # one of NETWORKS: its features, and its direction in time
    cell: str
    weights: dict[str, Array]  # a matrix is (inputs, outputs)
    transform: Array | None = None  # (dim + 1, dim) a linear input network; the last row is added

    @property
    def columns(self) -> slice:
        """Of a frame."""
        return COLUMNS[self.name.partition("_")[0]]

    @property
    def dim(self) -> int:
        return int(self.columns.stop - self.columns.start)

    @property
    def direction(self) -> int:
        """The step of a slice that puts frames in the order in which the network reads them."""
        return -1 if self.name.endswith("backward") else 1

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)


@dataclass(frozen=True)
class Hybrid:
    networks: tuple[Network, ...]
    tree: Tree  # its leaves are the context classes, each a state of one phone in some contexts
    phone_of: Array  # (classes,) ascending
    counts: Array  # (classes,) frames in the training labels

    @property
    def module_sizes(self) -> list[int]:
        """The number of classes of each phone."""
        return list(np.bincount(self.phone_of).tolist())

    def log_priors(self, context: bool = True) -> Array:
        """(classes,) of each class, or without `context` of its phone."""
        # Classes that were hardly seen would win too easily if divided by their own priors.
        counts = self.counts + 0.02 * self.counts.mean() + 1
        shares = counts / counts.sum()
        if not context:
            shares = np.bincount(self.phone_of, shares)[self.phone_of]
        return np.asarray(np.log(shares), np.float32)

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)
