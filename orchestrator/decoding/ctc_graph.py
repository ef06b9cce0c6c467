"""The CTC topology (Graves et al. 2006) applied to a graph over the units of words.

A unit lasts one frame or several, and blanks may come between units. Blanks between words are a
pause, which is one arc of the lattice however long it is. The graph grows by a constant factor
whatever the number of units, because it does not remember the last one: the blank that must part
two equal units is written into a word's spelling, and is not required between two words.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from orchestrator.decoding.graph import FINAL, SOURCE, TARGET, Graph, pack_arcs
from orchestrator.decoding.word_graph import FIRST, LAST, POSITIONS
from orchestrator.records import Array

BLANK = 0  # the unit, and the column of the scores


def with_blanks(units: Sequence[int]) -> list[int]:
    """A word's units, with a blank between equal neighbours."""
    spelled: list[int] = []
    for unit in units:
        spelled += [BLANK, unit] if spelled and spelled[-1] == unit else [unit]
    return spelled


def ctc_graph(units: Graph) -> Graph:
    """From a graph of `Spellings` whose unit 0 is the blank, one whose arcs each take a frame.

    Its labels are units. A path need not begin with a pause.
    """
    source, target = units.arcs[:, SOURCE], units.arcs[:, TARGET]
    final = int(target.max())
    ends = units.labels == FINAL
    pauses = units.labels == BLANK * POSITIONS + FIRST + LAST
    spoken = ~ends & ~pauses
    unit = np.where(ends, FINAL, units.labels // POSITIONS)

    # A state between words has a twin for "in a pause", and each unit a state for "still sounding".
    resting = np.unique(target[pauses])
    twin = np.full(final + 1, -1)
    twin[resting] = final + np.arange(len(resting))
    width = int(unit.max()) + 1
    held, holder = np.unique(
        target[spoken].astype(np.int64) * width + unit[spoken], return_inverse=True
    )
    holding = final + len(resting) + np.arange(len(held))
    inner = np.flatnonzero(twin[:final] < 0)[1:]

    # Arcs of the given graph, as (its arc, source, target).
    arc = np.concatenate([np.arange(len(unit)), np.flatnonzero(spoken)])
    to = np.concatenate([np.select([ends, pauses], [-1, twin[target]], target), holding[holder]])
    after_pause = (twin[source[arc]] >= 0) & ~pauses[arc]
    blocks = [
        (arc, source[arc], to, 0.0),
        (arc[after_pause], twin[source[arc[after_pause]]], to[after_pause], 0.0),
    ]
    for opening in np.flatnonzero(source == 0):
        first = (source[arc] == target[opening]) & spoken[arc]
        blocks.append((arc[first], 0 * arc[first], to[first], units.scores[opening]))

    rows = [
        _rows(start, end, unit[own], units.scores[own] + extra, units.word[own], units.entry[own])
        for own, start, end, extra in blocks
    ]
    rows += [
        _rows(holding, holding, held % width),
        _rows(holding, held // width, held % width),
        _rows(inner, inner, np.full(len(inner), BLANK)),
        _rows(twin[resting], twin[resting], np.full(len(resting), BLANK)),
    ]
    return Graph.from_rows(np.concatenate(rows))


def _rows(source: Array, target: Array, label: Array, *attributes: Array) -> Array:
    """Rows for `Graph.from_rows`. The attributes are score, word and entry, or else all zero."""
    score, word, entry = attributes or np.zeros((3, len(source)), np.int32)
    return np.column_stack([pack_arcs(source, target, label, score), word, entry]).astype(np.int32)
