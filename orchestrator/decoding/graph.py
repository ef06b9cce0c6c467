"""Graphs for the search: k2 FSAs whose arcs are held in numpy.

The arcs have k2's own memory layout, so `to_fsa` copies nothing, the compiled loops read the
same array, and a run that only searches need not import torch.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit

from orchestrator.decoding.k2_loader import load_k2
from orchestrator.records import Array

SOURCE, TARGET, LABEL, SCORE, WORD, ENTRY = range(6)
FINAL = -1  # the label of the arcs into the final state, as in k2

# Compiled code needs one integer type throughout a container, and its `int()` does not widen.
wide: Any = np.int64


def pack_arcs(source: Array, target: Array, label: Array, score: Array) -> Array:
    """k2's (arcs, 4) int32 layout, whose last column is the bits of a float32."""
    bits = np.asarray(score, np.float32).view(np.int32)
    return np.column_stack([source, target, label, bits]).astype(np.int32)


def arcs_to_fsa(arcs: Array, **attributes: Array) -> Any:
    """A `k2.Fsa` that shares the memory of `arcs` and of the per-arc `attributes`."""
    k2 = load_k2()
    import torch

    fsa = k2.Fsa(torch.from_numpy(arcs))
    for name, values in attributes.items():
        setattr(fsa, name, torch.from_numpy(values))
    return fsa


@dataclass(frozen=True)
class Graph:
    """An FSA without epsilons: every arc but a final one takes a frame, or one unit of a word.

    State 0 is the start, the last state is final, and arcs are sorted by source. Scores are
    natural logarithms in the language model's units.
    """

    arcs: Array  # (arcs, 4): see `pack_arcs`. A label is a column of the score matrix
    word: Array  # (arcs,) a word's id on one of its arcs, otherwise 0
    # (arcs,) positive on the first arc of a word or pause. Paths that enter words at one time with
    # the same value have the same acoustic context, and so meet in one node of the lattice.
    entry: Array

    @classmethod
    def from_rows(cls, rows: Array) -> Graph:
        """From `add_arc`'s rows, in any order. The final state is written as -1."""
        return cls(*_sort_rows(rows))

    @classmethod
    def from_fsa(cls, fsa: Any) -> Graph:
        """From a `k2.Fsa` with one `aux_labels` entry an arc, and `entry` if it has words."""
        word = np.maximum(fsa.aux_labels.numpy(), 0).astype(np.int32)
        entry = fsa.entry.numpy() if hasattr(fsa, "entry") else np.zeros_like(word)
        return cls(fsa.arcs.values().numpy().copy(), word, entry.astype(np.int32))

    def to_fsa(self) -> Any:
        word = np.where(self.labels == FINAL, FINAL, self.word).astype(np.int32)
        return arcs_to_fsa(self.arcs, aux_labels=word, entry=self.entry)

    @property
    def labels(self) -> Array:
        return self.arcs[:, LABEL]

    @property
    def scores(self) -> Array:
        return self.arcs.view(np.float32)[:, SCORE]

    @cached_property
    def offsets(self) -> Array:
        """State `s` owns the arcs `offsets[s]:offsets[s + 1]`."""
        return _offsets(self.arcs)


@njit(cache=True)
def _offsets(arcs: Array) -> Array:
    counts = np.zeros(max(arcs[:, SOURCE].max(), arcs[:, TARGET].max()) + 2, np.int32)
    for source in arcs[:, SOURCE]:
        counts[source + 1] += 1
    return np.cumsum(counts).astype(np.int32)


@njit(cache=True, nogil=True)
def with_room(rows: Array, needed: int) -> Array:
    """`rows`, or a longer copy if it has fewer than `needed`."""
    if needed <= len(rows):
        return rows
    longer = np.empty((needed + needed // 2, rows.shape[1]), rows.dtype)
    longer[: len(rows)] = rows
    return longer


@njit(cache=True, nogil=True, inline="always")
def add_arc(
    rows: Array,
    used: int,
    source: int,
    target: int,
    label: int,
    score: float,
    word: int,
    entry: int,
) -> int:
    """Write an arc into row `used` of the (n, 6) int32 `rows`, and return `used + 1`."""
    rows[used, SOURCE], rows[used, TARGET], rows[used, LABEL] = source, target, label
    rows[used, SCORE] = np.float32(score).view(np.int32)
    rows[used, WORD], rows[used, ENTRY] = word, entry
    return used + 1


@njit(cache=True, nogil=True)
def _sort_rows(rows: Array) -> tuple[Array, Array, Array]:
    final = max(rows[:, SOURCE].max(), rows[:, TARGET].max()) + 1
    place = np.zeros(final + 1, np.int64)
    for row in range(len(rows)):
        place[rows[row, SOURCE] + 1] += 1
    place = np.cumsum(place)
    arcs = np.empty((len(rows), 4), np.int32)
    word, entry = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    for row in range(len(rows)):
        arc = place[rows[row, SOURCE]]
        place[rows[row, SOURCE]] += 1
        for column in range(4):
            arcs[arc, column] = rows[row, column]
        if arcs[arc, TARGET] < 0:
            arcs[arc, TARGET] = final
        word[arc], entry[arc] = rows[row, WORD], rows[row, ENTRY]
    return arcs, word, entry
