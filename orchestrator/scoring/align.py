"""Alignment of two token sequences, with sclite's costs and its choice among equal costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Edit = Literal["C", "S", "D", "I"]  # correct, substituted, deleted, inserted

SUBSTITUTION, GAP = 4, 3  # a gap is an insertion or a deletion

_BLOCK_BITS = 1 << 30  # of the table that are held at once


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

    Against two gaps, a match saves 6 and a substitution 2. So with every token x spelled out as
    the three symbols $xx, the greatest saving is twice the longest common subsequence, whose table
    can be computed a row at a time by arithmetic on one long integer. A row has three bits for each
    token of the hypothesis, and a zero wherever the subsequence grows by one.
    """
    everything = (1 << 3 * len(hypothesis)) - 1
    shared, masks = everything // 0b111, dict.fromkeys(reference, 0)
    for column, token in enumerate(hypothesis):
        if token in masks:
            masks[token] |= 0b110 << 3 * column

    def rows_from(bits: int, tokens: Sequence[str]) -> list[int]:
        rows = [bits]
        for token in tokens:
            for mask in (shared, masks[token], masks[token]):
                matched = bits & mask
                bits = (bits + matched) | (bits ^ matched)
            bits &= everything
            rows.append(bits)
        return rows

    # Of a large table only each block's first row is kept, and the block is computed again.
    block = _BLOCK_BITS // (3 * len(hypothesis) + 1) + 1
    starts = [everything]
    for end in range(block, len(reference), block):
        starts.append(rows_from(starts[-1], reference[end - block : end])[-1])
    edits: list[Edit] = []
    column = len(hypothesis)
    for number in reversed(range(len(starts))):
        tokens = reference[number * block : (number + 1) * block]
        column = _trace(rows_from(starts[number], tokens), tokens, hypothesis, column, edits)
    edits += ["I"] * column
    return edits[::-1]


def _trace(
    rows: Sequence[int],
    reference: Sequence[str],
    hypothesis: Sequence[str],
    column: int,
    edits: list[Edit],
) -> int:
    """Add the edits from a block's last row back to its first, and give the column reached."""

    def saving(row: int, column: int) -> int:
        return 3 * column - (rows[row] & ((1 << 3 * column) - 1)).bit_count()

    row = len(reference)
    while row:
        edit: Edit = "D"
        if column and reference[row - 1] == hypothesis[column - 1]:
            edit = "C"
        elif column and (here := saving(row, column)) == saving(row - 1, column - 1) + 1:
            edit = "S"
        elif column and here == saving(row, column - 1):
            edit = "I"
        edits.append(edit)
        row, column = row - (edit != "I"), column - (edit != "D")
    return column
