"""Alignment of texts that have alternatives, optional words or fragments, as sclite does it.

Each text is a graph with a word on every arc. Costs are summed in single precision, as sclite
sums them, because the rounding of the empty word's cost settles which of two alignments wins.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from orchestrator.formats.wording import Choice, Word, Wording
from orchestrator.records import Array
from orchestrator.scoring.align import GAP, SUBSTITUTION, Edit

EMPTY = Word("")
Step = tuple[Edit, Word, Word]  # the reference's word and the hypothesis's; either may be EMPTY

_OPTIONAL_GAP, _EMPTY_GAP = 2, 0.001


class _Arrays(NamedTuple):
    offsets: Array  # (arcs + 1,) arc a follows the arcs before[offsets[a]:offsets[a + 1]]
    before: Array
    gap: Array  # (arcs,) the cost of leaving the arc's word unpaired
    kind: Array  # (arcs,) the word's row or column in the table of matches


@dataclass(frozen=True)
class Network:
    """Arcs in topological order. Arc 0 is the start, and has no word."""

    words: list[Word]
    before: list[Sequence[int]]  # for each arc, those that it follows, by preference
    last: Sequence[int]

    @classmethod
    def of(cls, wording: Wording) -> Network:
        words: list[Word] = [EMPTY]
        before: list[Sequence[int]] = [()]

        def extend(items: Wording, ends: Sequence[int]) -> Sequence[int]:
            for item in items:
                if isinstance(item, Choice):
                    ends = [end for option in item.options for end in extend(option, ends)]
                else:
                    words.append(item)
                    before.append(ends)
                    ends = (len(words) - 1,)
            return ends

        return cls(words, before, extend(wording, (0,)))

    @property
    def size(self) -> int:
        """Aligning takes as many steps as the product of the two sizes."""
        return 1 + sum(map(len, self.before))

    def arrays(self) -> tuple[_Arrays, dict[tuple[str, bool], int]]:
        """Also each distinct word's kind, by its text and whether it is a fragment."""
        kinds: dict[tuple[str, bool], int] = {}
        gaps = [_OPTIONAL_GAP if w.optional else GAP if w.text else _EMPTY_GAP for w in self.words]
        arrays = _Arrays(
            np.cumsum([0, *map(len, self.before)]),
            np.array([arc for arcs in self.before for arc in arcs], np.int64),
            np.array(gaps, np.float32),
            np.array([kinds.setdefault((w.text, w.fragment), len(kinds)) for w in self.words]),
        )
        return arrays, kinds


def align_networks(reference: Network, hypothesis: Network, compiled: bool = False) -> list[Step]:
    """The cheapest pairing of a path through each. An optional word left out is correct.

    `compiled` costs half a second once, and is then hundreds of times faster.
    """
    (rows, said), (columns, heard) = reference.arrays(), hypothesis.arrays()
    swaps = np.where(_matches(said, heard), np.uint8(0), np.uint8(SUBSTITUTION))
    costs = (_compiled_fill() if compiled else _fill)(rows, columns, swaps)

    def cheapest(arcs: Sequence[int], others: Sequence[int]) -> tuple[int, int]:
        return min(((a, b) for a in arcs for b in others), key=costs.__getitem__)

    steps: list[Step] = []
    a, b = cheapest(reference.last, hypothesis.last)
    while a or b:
        one, other = reference.words[a], hypothesis.words[b]
        swap = np.float32(swaps[rows.kind[a], columns.kind[b]])
        moves: list[tuple[Sequence[int], Sequence[int], np.float32, Step]] = [
            (reference.before[a], hypothesis.before[b], swap, ("S" if swap else "C", one, other)),
            ((a,), hypothesis.before[b], columns.gap[b], ("I", EMPTY, other)),
            (reference.before[a], (b,), rows.gap[a], ("D", one, EMPTY)),
        ]
        here = costs[a, b]
        for arcs, others, cost, (edit, one, other) in moves:
            if arcs and others and costs[cell := cheapest(arcs, others)] + cost == here:
                if one.text or other.text:
                    forgiven = edit != "S" and (one.optional or other.optional)
                    steps.append(("C" if forgiven else edit, one, other))
                a, b = cell
                break
    return steps[::-1]


def _matches(said: dict[tuple[str, bool], int], heard: dict[tuple[str, bool], int]) -> Array:
    """(kinds of `said`, kinds of `heard`): which are the same word. The empty word is none."""
    table = np.zeros((len(said), len(heard)), np.bool_)
    for row, column in _matching_kinds(said, heard):
        table[row, column] = True
    table[0] = table[:, 0] = False
    return table


def _matching_kinds(
    said: dict[tuple[str, bool], int], heard: dict[tuple[str, bool], int]
) -> Iterator[tuple[int, int]]:
    fragments = {key: column for key, column in heard.items() if key[1]}
    for (word, fragment), row in said.items():
        if not fragment and (word, False) in heard:
            yield row, heard[word, False]
        for (other, _), column in (heard if fragment else fragments).items():
            if _completes(word, other):
                yield row, column


def _completes(said: str, heard: str) -> bool:
    """Whether one is a fragment of the other. The reference's hyphen is looked at first."""
    for part, whole in ((said, heard), (heard, said)):
        if len(part) > 1 and part[0] == "-":
            return whole.endswith(part[1:])
        if len(part) > 1 and part[-1] == "-":
            return whole.startswith(part[:-1])
    return said == heard


def _fill(rows: _Arrays, columns: _Arrays, swaps: Array) -> Array:
    """(reference arcs, hypothesis arcs): the least cost of aligning up to and including both."""
    never = np.float32(np.inf)
    offsets, before, gaps, kinds = columns
    costs = np.empty((len(rows.gap), len(gaps)), np.float32)
    for a in range(len(costs)):
        above = np.full(len(gaps), never, np.float32)
        for arc in rows.before[rows.offsets[a] : rows.offsets[a + 1]]:
            np.minimum(above, costs[arc], above)
        row, gap, swap = costs[a], rows.gap[a], swaps[rows.kind[a]]
        row[0] = above[0] + gap if a else 0
        for b in range(1, len(gaps)):
            left = diagonal = never
            for link in range(offsets[b], offsets[b + 1]):
                left, diagonal = min(left, row[before[link]]), min(diagonal, above[before[link]])
            row[b] = min(diagonal + np.float32(swap[kinds[b]]), above[b] + gap, left + gaps[b])
    return costs


@cache
def _compiled_fill() -> Callable[[_Arrays, _Arrays, Array], Array]:
    from numba import njit

    return njit(cache=True, nogil=True)(_fill)
