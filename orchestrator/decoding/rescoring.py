"""Giving a lattice the scores of a language model, by splitting its nodes by history."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numba import njit

from orchestrator.decoding.graph import wide, with_room
from orchestrator.decoding.lattice import Lattice
from orchestrator.lm.blend import Blend, BlendTables, Lm, advance_blend
from orchestrator.lm.ngram import END, UNK
from orchestrator.records import Array

_HISTORIES = 24  # the most that leave one node
_ARCS_PER_SECOND = 3000
_MULTIPLIER = 0x5851F42D4C957F2D  # odd, with well mixed bits


def rescore(
    lattice: Lattice, lm: Lm, lm_weight: float, word_penalty: float = 0.0, beam: float = 8.0
) -> Lattice:
    """Replace the language scores, and keep the paths within `beam` under the given weights.

    A segment may hold several sentences, so a pause may also end one and begin the next.
    Nodes are never merged again: rescore the search's own lattice, not a rescored one.
    """
    blend = Blend.of(lm)
    ids = np.array([0, *(blend.models[0].ids.get(word, UNK) for word in lattice.words[1:])])
    fixed = replace(lattice, language=np.zeros_like(lattice.language)).scores(
        lm_weight, word_penalty
    )
    offsets = np.searchsorted(lattice.source, np.arange(len(lattice.times) + 1))
    arcs = offsets, lattice.target, ids[lattice.word], fixed
    origins, rows = _expand(*arcs, blend.tables, beam)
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
def _key(node: int, states: Array) -> int:
    """A 64-bit hash of a node with its history."""
    key = wide(node)
    for state in states:
        key = key * _MULTIPLIER + state
    return key


@njit(cache=True, nogil=True)
def _expand(
    offsets: Array, target: Array, word: Array, fixed: Array, lm: BlendTables, beam: float
) -> tuple[Array, Array]:
    """The original of each new node, and rows of (source, target, original arc, LM score bits)."""
    nodes = len(offsets) - 1
    # A hypothesis is a node with a history; those of one node are chained through `sibling`.
    known, width, state = {_key(0, lm.starts): 0}, len(lm.starts), lm.starts.copy()
    history = list(lm.starts)  # `width` states for each hypothesis
    forward, sibling, number = [0.0], [-1], [-1]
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
            begun = False
            for model in range(width):
                begun |= history[member * width + model] != lm.starts[model]
            for arc in range(offsets[node], offsets[node + 1]):
                ends = target[arc] == nodes - 1
                may_stop = not word[arc] and not ends and begun
                for stops in range(1 + may_stop):
                    for model in range(width):
                        state[model] = history[member * width + model]
                    score = advance_blend(lm, state, word[arc]) if word[arc] else 0.0
                    if stops or ends:
                        score += advance_blend(lm, state, wide(END))
                        for model in range(width):
                            state[model] = lm.starts[model]
                    total = forward[member] + fixed[arc] + score
                    if total < leading[target[arc]] - beam:
                        continue
                    leading[target[arc]] = max(leading[target[arc]], total)
                    following = known.setdefault(_key(target[arc], state), len(forward))
                    if following == len(forward):
                        for model in range(width):
                            history.append(state[model])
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
