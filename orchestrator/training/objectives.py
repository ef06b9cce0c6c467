"""The lattice objectives MPE and (boosted) MMI, and their derivatives, computed by k2.

A cell is a pair of a frame and a tied state. Both objectives depend on the model only through
the log-likelihoods of the cells that a lattice uses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.acoustic.tree import CENTRE, NOISE, STATE
from orchestrator.decoding.graph import FINAL, arcs_to_fsa, pack_arcs
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.decoding.phone_lattice import PhoneLattice
from orchestrator.records import Array


def reference_phones(events: Array) -> tuple[Array, Array]:
    """The phones of an aligned utterance, and their (phones + 1,) bounds in frames."""
    starts = np.flatnonzero(np.diff(events[:, STATE], prepend=1) < 0)
    return events[starts, CENTRE], np.append(starts, len(events))


def phone_accuracy(lattice: PhoneLattice, phones: Array, bounds: Array) -> Array:
    """Each arc's approximate raw phone accuracy (Povey and Woodland 2002); a pause has 0.

    Against a reference phone of which it covers the part e, an arc scores 2e - 1 if it is that
    phone and e - 1 if not. It takes the best of them.
    """
    start, end = lattice.frames[:, :1], lattice.frames[:, -1:]
    covered = (np.minimum(end, bounds[1:]) - np.maximum(start, bounds[:-1])) / np.diff(bounds)
    accuracy = (covered * (1 + (lattice.phone[:, None] == phones))).max(axis=1) - 1
    return np.where(lattice.phone > NOISE, accuracy, 0).astype(np.float32)


@dataclass(frozen=True)
class Competitors:
    """An utterance's denominator lattice, with the accuracy of each arc."""

    lattice: PhoneLattice
    accuracy: Array
    begin: int  # the utterance's first frame in its shard


@dataclass(frozen=True)
class Cells:
    """The cells of a batch of lattices, sorted by state and frame, so that each run is a range."""

    frames: Array
    states: Array
    first: Array  # (arcs, HMM states) each run's first cell
    after: Array  # and the one after its last

    @classmethod
    def of(cls, batch: Sequence[Competitors]) -> Cells:
        frames = np.concatenate(
            [each.lattice.frames.astype(np.int64) + each.begin for each in batch]
        )
        base = np.concatenate([each.lattice.states for each in batch]).astype(np.int64) << 32
        starts, ends = base + frames[:, :-1], base + frames[:, 1:]
        # The union of the runs: taken in order, each adds what lies beyond all before it.
        order = np.argsort(starts, axis=None)
        reached = np.maximum.accumulate(ends.ravel()[order])
        fresh = np.maximum(starts.ravel()[order], np.append(0, reached[:-1]))
        sizes = reached - fresh
        shift = fresh - (np.cumsum(sizes) - sizes)
        codes = np.repeat(shift, sizes) + np.arange(sizes.sum())
        first = np.empty(starts.size, np.int64)
        first[order] = starts.ravel()[order] - shift
        first = first.reshape(starts.shape)
        return cls(codes & 0xFFFFFFFF, (codes >> 32).astype(np.int32), first, first + ends - starts)

    def to_arcs(self, values: Array) -> Array:
        """The sum of each arc's cells."""
        sums = np.append(0, np.cumsum(values, dtype=np.float64))
        return (sums[self.after] - sums[self.first]).sum(axis=1)

    def from_arcs(self, values: Array) -> Array:
        """For each cell, the sum over the arcs that use it."""
        weights, size = np.repeat(values, self.first.shape[1]), len(self.frames) + 1
        rises, falls = (
            np.bincount(ends.ravel(), weights, size) for ends in (self.first, self.after)
        )
        return np.cumsum(rises - falls)[:-1]


def lattice_objective(
    batch: Sequence[Competitors], acoustic: Array, objective: str, boost: float = 0.0
) -> tuple[float, Array]:
    """The objective, and its derivative by `acoustic`, the scaled log-likelihood of each arc.

    For "mpe" it is the expected raw phone accuracy. For "mmi" it is minus the log of the lattices'
    total probability, with each path's lowered by `boost` times its accuracy.
    """
    k2 = load_k2()
    import torch

    fsas = k2.create_fsa_vec([_as_fsa(each.lattice) for each in batch])
    real = (fsas.labels != FINAL).numpy()
    scores, accuracy = np.zeros((2, len(real)))
    accuracy[real] = np.concatenate([each.accuracy for each in batch])
    scores[real] = acoustic + np.concatenate([each.lattice.language for each in batch])
    leaf = torch.tensor(scores - boost * accuracy, dtype=torch.float32, requires_grad=True)
    fsas.scores = leaf
    if objective == "mpe":
        posteriors = fsas.get_arc_post(use_double_scores=True, log_semiring=True).exp()
        value = (posteriors * torch.from_numpy(accuracy)).sum()
    else:
        value = -fsas.get_tot_scores(use_double_scores=True, log_semiring=True).sum()
    value.backward()
    return value.item(), leaf.grad.numpy()[real].astype(np.float64)


def _as_fsa(lattice: PhoneLattice) -> object:
    last = lattice.target.max()
    ends = zip(
        (lattice.source, lattice.target, lattice.phone), (last, last + 1, FINAL), strict=True
    )
    columns = [np.append(column, end) for column, end in ends]
    return arcs_to_fsa(pack_arcs(columns[0], columns[1], columns[2], np.zeros(len(columns[0]))))
