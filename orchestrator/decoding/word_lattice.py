"""Reading a word lattice off the state-level trellis.

Each node of the trellis carries its best few paths that differ in the current or the previous
word: the word-pair approximation (Ney and Aubert 1994), which keeps one boundary for each pair.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numba import njit

from orchestrator.decoding.graph import Graph, wide
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.search import Beams, Trellis
from orchestrator.decoding.word_graph import Spellings
from orchestrator.records import Array

_PATHS = 8  # carried by one node
_PREVIOUS, _WORD, _START = range(3)
_FORWARD, _ACOUSTIC = range(2)


def word_lattice(
    trellis: Trellis,
    graph: Graph,
    words: Sequence[str],
    beams: Beams,
    start: float,
    shift: float,
    spellings: Spellings | None = None,
) -> Lattice:
    """Words with their times and acoustic scores; `rescoring.rescore` adds the language scores.

    Frame `t` begins at `start + t * shift` seconds. A graph with pronunciation priors needs its
    `spellings`; the priors join the acoustic scores, weighted as they were in the search.
    """
    frames = int(trellis.frame[-1])
    if frames == 0:
        return Lattice.empty(start, start + shift)
    ends = trellis.frame == frames
    entry = np.where(ends, -1, graph.entry[trellis.arc].clip(0)) * (trellis.frame > 0)
    acoustic = (
        (trellis.score - graph.scores[trellis.arc]) * ~ends / np.float32(beams.acoustic_scale)
    )
    links = trellis.source, trellis.target, trellis.frame, trellis.score, acoustic
    labels = graph.word[trellis.arc] * ~ends, entry
    node_frames, arcs, scores = _trace(*links, *labels, trellis.backward, beams.lattice_beam + 0.01)
    if spellings is not None:
        arcs[:, 2], priors = spellings.resolve(arcs[:, 2])
        scores += priors / np.float32(beams.acoustic_scale)
    return heard_lattice(words, start + node_frames * shift, arcs, scores)


def heard_lattice(words: Sequence[str], times: Array, arcs: Array, acoustic: Array) -> Lattice:
    """From rows of (source, target, word id) in any order. Of equal rows, the best is kept."""
    order = np.lexsort((-acoustic, arcs[:, 2], arcs[:, 1], arcs[:, 0]))
    order = order[np.diff(arcs[order], axis=0, prepend=-1).any(axis=1)]
    source, target, word = arcs[order].T.astype(np.int32, order="C")
    used, word = np.unique(np.append(0, word), return_inverse=True)
    lattice = Lattice(
        ("", *(words[index] for index in used[1:])),
        times,
        source,
        target,
        word[1:].astype(np.int32),
        acoustic[order],
        np.zeros(len(order), np.float32),
    )
    return lattice.pruned(np.zeros(len(order)), 0.0)  # drops the dead ends


@njit(cache=True, nogil=True)
def _trace(
    source: Array,
    target: Array,
    frame: Array,
    score: Array,
    acoustic: Array,
    word: Array,
    entry: Array,
    backward: Array,
    beam: float,
) -> tuple[Array, Array, Array]:
    ring = 2 * np.bincount(frame).max() + 2  # holds the nodes of two frames
    owner, counts = np.full(ring, -1), np.zeros(ring, np.int64)
    names, values = np.zeros((ring, _PATHS, 3), np.int32), np.zeros((ring, _PATHS, 2))
    owner[0], counts[0] = 0, 1
    nodes, node_frames = {(0, 0): 0}, [0]
    arcs, scores = [(0, 0, 0)][:0], [0.0][:0]
    closed = (-1, -1)
    for link in range(len(source)):
        here, there = source[link] % ring, target[link] % ring
        if owner[there] != target[link]:
            owner[there], counts[there] = target[link], 0
        boundary = -1
        if entry[link]:
            place = wide(frame[link]), wide(entry[link])
            boundary = nodes.setdefault(place, len(node_frames))
            if boundary == len(node_frames):
                node_frames.append(place[0])
            if closed != (source[link], boundary):
                closed = wide(source[link]), boundary
                for path in range(counts[here]):
                    origin, label = names[here, path, _START], names[here, path, _WORD]
                    arcs.append((wide(origin), boundary, wide(label)))
                    scores.append(values[here, path, _ACOUSTIC])
        least = backward[0] - beam - backward[target[link]]
        for path in range(counts[here]):
            forward = values[here, path, _FORWARD] + score[link]
            if forward < least:
                continue
            previous, current = names[here, path, _PREVIOUS], names[here, path, _WORD]
            origin, heard = names[here, path, _START], values[here, path, _ACOUSTIC]
            if boundary >= 0:
                previous, current, origin, heard = current or previous, 0, boundary, 0.0
            current = word[link] or current
            rival, worst = -1, 0
            for other in range(counts[there]):
                if (
                    names[there, other, _PREVIOUS] == previous
                    and names[there, other, _WORD] == current
                ):
                    rival = other
                    break
                if values[there, other, _FORWARD] < values[there, worst, _FORWARD]:
                    worst = other
            if rival < 0 and counts[there] < _PATHS:
                rival = counts[there]
                counts[there] += 1
            else:
                rival = worst if rival < 0 else rival
                if values[there, rival, _FORWARD] >= forward:
                    continue
            names[there, rival, _PREVIOUS], names[there, rival, _WORD] = previous, current
            names[there, rival, _START] = origin
            values[there, rival, _FORWARD] = forward
            values[there, rival, _ACOUSTIC] = heard + acoustic[link]
    return np.array(node_frames), np.array(arcs).astype(np.int32), np.array(scores, np.float32)
