"""Phone-marked lattices, for discriminative training: an arc is a phone with its alignment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from orchestrator.decoding.graph import SOURCE, TARGET, Graph, with_room
from orchestrator.decoding.hmm_graph import CONTEXT_SHIFT
from orchestrator.decoding.lattice import arcs_within
from orchestrator.decoding.search import Trellis
from orchestrator.decoding.word_graph import POSITIONS
from orchestrator.records import Array

_PATHS = 4  # carried by one node of the trellis
_ORIGIN, _START, _PHONE, _DEPTH, _FIELDS = range(5)  # of a path; its states and their frames follow
_FORWARD, _TOTAL, _LANGUAGE = range(3)


@dataclass(frozen=True)
class PhoneLattice:
    """Nodes are in topological order from 0, and arcs are sorted by source."""

    source: Array  # (arcs,)
    target: Array
    phone: Array
    language: Array  # the graph's score
    states: Array  # (arcs, HMM states) tied states
    frames: Array  # (arcs, HMM states + 1) where each state begins, and the last one ends

    def take(self, arcs: Array) -> PhoneLattice:
        """Only these arcs, with the nodes numbered anew."""
        lattice = PhoneLattice(*(column[arcs] for column in vars(self).values()))
        nodes = np.unique(np.concatenate([lattice.source, lattice.target]), return_inverse=True)[1]
        source, target = np.split(nodes.astype(np.int32), 2)
        return replace(lattice, source=source, target=target)


def phone_lattice(
    trellis: Trellis, graph: Graph, hmm_states: int, beam: float, most: int
) -> PhoneLattice:
    """About the `most` best arcs of a complete trellis. Each phone pair keeps one boundary."""
    arcs = graph.arcs[trellis.arc]
    entry = np.abs(graph.entry[trellis.arc])
    phone = np.where(entry > 0, entry % (1 << CONTEXT_SHIFT) // POSITIONS, -1)
    links = trellis.source, trellis.target, trellis.frame, trellis.score, graph.scores[trellis.arc]
    marks = arcs[:, SOURCE], arcs[:, SOURCE] != arcs[:, TARGET], graph.labels[trellis.arc], phone
    rows = _trace(*links, *marks, trellis.backward, beam + 0.01, hmm_states)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    source, target, phones, total, language = rows[:, :5].T.copy()
    lattice = PhoneLattice(
        source, target, phones, language.view("f4"), *np.split(rows[:, 5:], [hmm_states], axis=1)
    )
    return lattice.take(arcs_within(source, target, total.view("f4").astype("f8"), beam, most))


@njit(cache=True, nogil=True)
def _trace(
    source: Array,
    target: Array,
    frame: Array,
    score: Array,
    language: Array,
    state: Array,
    moves: Array,
    label: Array,
    phone: Array,
    backward: Array,
    beam: float,
    length: int,
) -> Array:
    """Rows of source, target, phone, total and graph score bits, tied states, and their frames."""
    ring, width = 2 * np.bincount(frame).max() + 2, _FIELDS + 2 * length
    owner, counts = np.full(ring, -1), np.zeros(ring, np.int64)
    paths, values = np.zeros((ring, _PATHS, width), np.int32), np.zeros((ring, _PATHS, 3))
    owner[0], counts[0] = 0, 1
    rows, used, closed = np.empty((1024, 6 + 2 * length), np.int32), 0, 0
    for link in range(len(source)):
        here, there = source[link] % ring, target[link] % ring
        ends, begins = target[link] == target[-1], phone[link] >= 0
        if ends or (begins and closed != source[link]):
            closed, rows = source[link], with_room(rows, used + _PATHS)
            for index in range(counts[here]):
                path, row = paths[here, index], rows[used]
                row[0], row[2] = path[_START], path[_PHONE]
                row[1] = target[link] if ends else source[link]
                last = score[link] if ends else 0.0
                row[3] = np.float32(values[here, index, _TOTAL] + last).view(np.int32)
                row[4] = np.float32(values[here, index, _LANGUAGE] + last).view(np.int32)
                for column in range(2 * length):
                    row[5 + column] = path[_FIELDS + column]
                row[-1] = frame[link]
                used += 1
        if ends:
            continue
        if owner[there] != target[link]:
            owner[there], counts[there] = target[link], 0
        for index in range(counts[here]):
            forward = values[here, index, _FORWARD] + score[link]
            if forward < backward[0] - beam - backward[target[link]]:
                continue
            origin = state[link] if begins else paths[here, index, _ORIGIN]
            rival, worst = -1, 0
            for other in range(counts[there]):
                if paths[there, other, _ORIGIN] == origin:
                    rival = other
                if values[there, other, _FORWARD] < values[there, worst, _FORWARD]:
                    worst = other
            if rival < 0 and counts[there] < _PATHS:
                rival = counts[there]
                counts[there] += 1
            else:
                rival = worst if rival < 0 else rival
                if values[there, rival, _FORWARD] >= forward:
                    continue
            for column in range(width):
                paths[there, rival, column] = paths[here, index, column]
            total, graph_score = values[here, index, _TOTAL], values[here, index, _LANGUAGE]
            if begins:
                paths[there, rival, _ORIGIN], paths[there, rival, _START] = origin, source[link]
                paths[there, rival, _PHONE], paths[there, rival, _DEPTH] = phone[link], 0
                total = graph_score = 0.0
            if moves[link]:
                place = _FIELDS + paths[there, rival, _DEPTH]
                paths[there, rival, place] = label[link]
                paths[there, rival, place + length] = frame[link]
                paths[there, rival, _DEPTH] += 1
            values[there, rival, _FORWARD] = forward
            values[there, rival, _TOTAL] = total + score[link]
            values[there, rival, _LANGUAGE] = graph_score + language[link]
    return rows[:used]
