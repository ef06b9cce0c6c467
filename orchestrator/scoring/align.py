"""Alignment of two token sequences, with sclite's costs and its choice among equal costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

Edit = Literal["C", "S", "D", "I"]  # correct, substituted, deleted, inserted

_SUBSTITUTION, _GAP = 4, 3  # a gap is an insertion or a deletion


@dataclass(frozen=True)
class ErrorCounts:
    """Counts add up over segments. `tokens` is the length of the reference."""

    tokens: int = 0
    correct: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @classmethod
    def of(cls, edits: Iterable[Edit]) -> ErrorCounts:
        n = Counter(edits)
        return cls(n["C"] + n["S"] + n["D"], n["C"], n["S"], n["D"], n["I"])

    def __add__(self, other: ErrorCounts) -> ErrorCounts:
        return ErrorCounts(
            self.tokens + other.tokens,
            self.correct + other.correct,
            self.substitutions + other.substitutions,
            self.deletions + other.deletions,
            self.insertions + other.insertions,
        )

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def error_rate(self) -> float:
        """Percent of the reference's tokens; an empty reference counts as one token."""
        return 100 * self.errors / max(self.tokens, 1)


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> ErrorCounts:
    return ErrorCounts.of(align(reference, hypothesis))


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Edit]:
    """The cheapest edits from `reference` to `hypothesis`, in order.

    Each row of the table is a few array operations, and a cell takes two bytes. A row holds its
    costs less one gap per column, which turns the chain of insertions into a running minimum.
    """
    ids = {token: number for number, token in enumerate(hypothesis)}
    columns = np.array([ids[token] for token in hypothesis], np.int32)
    by_diagonal = np.empty((len(reference), len(hypothesis)), np.bool_)
    by_insertion = np.empty_like(by_diagonal)
    match, mismatch = np.int32(-_GAP), np.int32(_SUBSTITUTION - _GAP)
    costs = np.zeros(len(hypothesis) + 1, np.int32)
    for row, token in enumerate(reference):
        diagonal = costs[:-1] + np.where(columns == ids.get(token, -1), match, mismatch)
        costs += _GAP
        np.minimum(costs[1:], diagonal, out=costs[1:])
        np.minimum.accumulate(costs, out=costs)
        np.equal(costs[1:], diagonal, out=by_diagonal[row])
        np.equal(costs[1:], costs[:-1], out=by_insertion[row])

    edits: list[Edit] = []
    row, column = len(reference) - 1, len(hypothesis) - 1
    while row >= 0 or column >= 0:
        if row >= 0 and column >= 0 and by_diagonal[row, column]:
            edits.append("C" if reference[row] == hypothesis[column] else "S")
            row, column = row - 1, column - 1
        elif row < 0 or (column >= 0 and by_insertion[row, column]):
            edits.append("I")
            column -= 1
        else:
            edits.append("D")
            row -= 1
    return edits[::-1]
