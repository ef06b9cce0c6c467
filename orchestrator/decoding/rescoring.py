"""Giving a lattice the scores of an n-gram model, by splitting its nodes by history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numba import njit

from orchestrator.decoding.graph import wide, with_room
from orchestrator.decoding.lattice import Lattice
from orchestrator.lm.ngram import END, UNK, NgramModel, Tables, advance
from orchestrator.records import Array

_HISTORIES = 24  # the most that leave one node
_ARCS_PER_SECOND = 3000


def rescore(
    lattice: Lattice, lm: NgramModel, lm_weight: float, word_penalty: float = 0.0, beam: float = 8.0
) -> Lattice:
    """Replace the language scores, and keep the paths within `beam` under the given weights.

    A segment may hold several sentences, so a pause may also end one and begin the next.
    Nodes are never merged again: rescore the search's own lattice, not a rescored one.
    """
    ids = np.array([0, *(lm.ids.get(word, UNK) for word in lattice.words[1:])])
    fixed = replace(lattice, language=np.zeros_like(lattice.language)).scores(
        lm_weight, word_penalty
    )
    offsets = np.searchsorted(lattice.source, np.arange(len(lattice.times) + 1))
    arcs = offsets, lattice.target, ids[lattice.word], fixed
    origins, rows = _expand(*arcs, lm.tables, lm.start, beam)
    source, target, arc, language = rows.T.copy()
    expanded = Lattice(
        lattice.words,
        lattice.times[origins],
        source,
        target,
        lattice.word[arc],
        lattice.acoustic[arc],
        language.view(np.float32),
    )
    most = int(_ARCS_PER_SECOND * (1 + lattice.times[-1] - lattice.times[0]))
    return expanded.pruned(expanded.scores(lm_weight, word_penalty), beam, most)


@njit(cache=True, nogil=True)
def _expand(
    offsets: Array, target: Array, word: Array, fixed: Array, lm: Tables, start: int, beam: float
) -> tuple[Array, Array]:
    """The original of each new node, and rows of (source, target, original arc, LM score bits)."""
    nodes = len(offsets) - 1
    # A hypothesis is a node with a history; those of one node are chained through `sibling`.
    known = {wide(start): 0}
    history, forward, sibling, number = [wide(start)], [0.0], [-1], [-1]
    newest, leading = np.full(nodes, -1), np.full(nodes, -np.inf)
    newest[0] = leading[0] = 0
    origins: list[int] = []
    rows, used = np.empty((4 * len(target) + 8, 4), np.int32), 0
    for node in range(nodes):
        rivals, member = [], newest[node]
        while member >= 0:
            if forward[member] >= leading[node] - beam:
                rivals.append((-forward[member], member))
            member = sibling[member]
        rivals.sort()
        rows = with_room(rows, used + 2 * len(rivals) * (offsets[node + 1] - offsets[node]))
        for _, member in rivals[:_HISTORIES]:
            number[member] = len(origins)
            origins.append(node)
            for arc in range(offsets[node], offsets[node + 1]):
                ends = target[arc] == nodes - 1
                may_stop = not word[arc] and not ends and history[member] != start
                for stops in range(1 + may_stop):
                    score, state = 0.0, history[member]
                    if word[arc]:
                        score, state = advance(lm, state, word[arc])
                    if stops or ends:
                        score, state = score + advance(lm, state, END)[0], start
                    total = forward[member] + fixed[arc] + score
                    if total < leading[target[arc]] - beam:
                        continue
                    leading[target[arc]] = max(leading[target[arc]], total)
                    following = known.setdefault(target[arc] << 32 | state, len(history))
                    if following == len(history):
                        history.append(state)
                        forward.append(total)
                        sibling.append(newest[target[arc]])
                        number.append(-1)
                        newest[target[arc]] = following
                    forward[following] = max(forward[following], total)
                    rows[used, 0], rows[used, 1], rows[used, 2] = number[member], following, arc
                    rows[used, 3] = np.float32(score).view(np.int32)
                    used += 1
    for row in range(used):
        rows[row, 1] = number[rows[row, 1]]
    return np.array(origins), rows[:used][rows[:used, 1] >= 0]
