"""Aligning several systems' slots into columns, in memory that does not grow with the recording."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from orchestrator.decoding.confusion import pair_slots
from orchestrator.records import Array, Slot

Column = tuple[Slot | None, ...]  # each system's slot, where it has one

_WINDOW = 80  # slots of each side that are aligned at once; the first half of the result is kept
_LETTER_PAIRS = 256  # dimensions of a token's spelling
_ALIKE = 0.5  # the share of a substitution's cost that the same letters would save
_APART = 0.5  # the cost of each second between two slots
_OVERLAP = 0.3  # the cost of sharing none of their time


def align_systems(systems: Sequence[Sequence[Slot]]) -> list[Column]:
    """Align each system in turn to all those before it, by least expected edit cost."""
    columns: list[Column] = []
    for count, slots in enumerate(systems):
        columns = add_system(columns, count, slots)
    return columns


def add_system(columns: Sequence[Column], count: int, slots: Sequence[Slot]) -> list[Column]:
    """The columns of `count` systems, with one more."""
    return [
        (*(columns[i] if i >= 0 else [None] * count), slots[j] if j >= 0 else None)
        for i, j in _pairs(columns, [(slot,) for slot in slots], max(count, 1))
    ]


def mean_span(column: Column) -> tuple[float, float]:
    slots = [slot for slot in column if slot]
    return sum(s.start for s in slots) / len(slots), sum(s.end for s in slots) / len(slots)


def _pairs(
    left: Sequence[Column], right: Sequence[Column], voters: int
) -> Iterator[tuple[int, int]]:
    """The pairing of two sides, through a window that moves along the recording."""
    spans = [
        np.array([mean_span(column) for column in side]).reshape(-1, 2) for side in (left, right)
    ]
    clocks = [np.maximum.accumulate(own.mean(axis=1)) for own in spans]
    done = [0, 0]
    while done != [len(left), len(right)]:
        ends = [c[i + _WINDOW] for c, i in zip(clocks, done, strict=True) if i + _WINDOW < len(c)]
        until = min(ends, default=np.inf)
        a, b = (
            slice(i, min(max(int(np.searchsorted(clock, until, "right")), i), i + _WINDOW))
            for clock, i in zip(clocks, done, strict=True)
        )
        pairs = pair_slots(*_costs(left[a], right[b], spans[0][a], spans[1][b], voters))
        for i, j in pairs[: len(pairs) // 2] if ends else pairs:
            yield a.start + i if i >= 0 else -1, b.start + j if j >= 0 else -1
            done = [done[0] + (i >= 0), done[1] + (j >= 0)]


def _costs(
    left: Sequence[Column], right: Sequence[Column], a: Array, b: Array, voters: int
) -> tuple[Array, Array, Array]:
    """The expected edit costs of pairing each two, and of leaving each alone."""
    symbols: dict[str, int] = {}
    rows = [[_shares(column, symbols) for column in side] for side in (left, right)]
    ours, theirs = (np.zeros((len(side), len(symbols))) for side in rows)
    for matrix, side in zip((ours, theirs), rows, strict=True):
        for row, shares in enumerate(side):
            for symbol, share in shares:
                matrix[row, symbol] += share
    ours /= voters
    letters = np.array([_letters(token) for token in symbols]).reshape(-1, _LETTER_PAIRS)
    unlike = 1 - _ALIKE * letters @ letters.T
    np.fill_diagonal(unlike, 0)
    said, heard = ours.sum(axis=1), theirs.sum(axis=1)
    shared = np.minimum(a[:, 1:], b[:, 1]) - np.maximum(a[:, :1], b[:, 0])
    whole = np.maximum(a[:, 1:], b[:, 1]) - np.minimum(a[:, :1], b[:, 0])
    timing = _APART * (-shared).clip(0) + _OVERLAP * (1 - shared.clip(0) / (whole + 1e-3))
    mismatch = ours @ unlike @ theirs.T + np.outer(said, 1 - heard) + np.outer(1 - said, heard)
    return mismatch + timing * np.outer(said, heard), said, heard


def _shares(column: Column, symbols: dict[str, int]) -> list[tuple[int, float]]:
    shares = []
    for slot in filter(None, column):
        total = sum(slot.posteriors.values()) or 1.0
        for token, posterior in slot.posteriors.items():
            if token:
                shares.append((symbols.setdefault(token, len(symbols)), posterior / total))
    return shares


@lru_cache(maxsize=1 << 14)
def _letters(token: str) -> Array:
    """A unit vector that counts the token's pairs of letters."""
    pairs = [zlib.crc32("".join(pair).encode()) % _LETTER_PAIRS for pair in pairwise(f" {token} ")]
    counts = np.bincount(pairs, minlength=_LETTER_PAIRS).astype(np.float32)
    return counts / np.linalg.norm(counts)
