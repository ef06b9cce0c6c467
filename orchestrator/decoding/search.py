"""Viterbi beam search by token passing, giving every state-level path near the best one."""

from __future__ import annotations

import logging
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numba import njit

from orchestrator.decoding.graph import (
    FINAL,
    LABEL,
    SCORE,
    TARGET,
    Graph,
    arcs_to_fsa,
    pack_arcs,
    wide,
)
from orchestrator.errors import CrosspassError
from orchestrator.records import Array

log = logging.getLogger(__name__)

_BINS = 128  # of the histogram that enforces `max_active`
_RETRIES = 2
_F: Any = np.float32


@dataclass(frozen=True)
class Beams:
    """Beams are in the language model's natural-log units, as Kaldi's are."""

    beam: float = 12.0
    max_active: int = 5000
    lattice_beam: float = 7.0
    acoustic_scale: float = 1 / 15

    def __post_init__(self) -> None:
        if min(self.beam, self.max_active, self.acoustic_scale) <= 0 or self.lattice_beam < 0:
            raise CrosspassError("beam, max_active and acoustic_scale must be above 0. Raise them.")


@dataclass(frozen=True)
class Trellis:
    """The surviving paths. A node is a graph state at a time; links are in order of time.

    The last links end the paths: they have the frame after the last, and share the last node.
    """

    source: Array
    target: Array
    arc: Array  # of the graph; -1 on the last link of a path that reached no final state
    frame: Array
    score: Array  # graph score plus scaled acoustic score
    backward: Array  # (nodes,) the best score from each node to the end
    complete: bool  # whether the paths reach the graph's final state

    def best_arcs(self) -> Array:
        """The graph's arc for each frame of the best path."""
        value = self.score + self.backward[self.target]
        return np.asarray(self.arc[_follow_best(self.source, self.target, value)[:-1]])

    def to_fsa(self, graph: Graph) -> Any:
        """The `k2.Fsa` that intersecting the graph with the scores gives, less what was pruned."""
        ends = self.target == self.target[-1]
        labels = np.where(ends, FINAL, graph.labels[self.arc])
        words = np.where(ends, FINAL, graph.word[self.arc]).astype(np.int32)
        return arcs_to_fsa(
            pack_arcs(self.source, self.target, labels, self.score), aux_labels=words
        )


class _Workspace(threading.local):
    """Buffers that a thread reuses: fresh memory would cost as much as the search."""

    def __init__(self) -> None:
        self.slots = np.zeros(0, np.int32)
        self.tokens = np.empty((1 << 16, 2), np.int32)  # state, bits of the score
        self.links = np.empty((1 << 16, 3), np.int32)  # source token, target token, arc


_workspace = _Workspace()


def search(graph: Graph, scores: Array, beams: Beams) -> Trellis:
    """Search (frames, labels) log-likelihoods. Where no path ends, those that got furthest stay."""
    scores = np.ascontiguousarray(scores, np.float32)
    space, frames = _workspace, len(scores)
    if len(space.slots) < len(graph.offsets):
        space.slots = np.zeros(len(graph.offsets), np.int32)
    token_ends, link_ends = np.zeros(frames + 2, np.int64), np.zeros(frames + 1, np.int64)
    space.tokens[0], token_ends[1] = 0, 1
    scale, margin = _F(beams.acoustic_scale), _F(beams.lattice_beam)
    shared = graph.arcs, graph.offsets, scores, scale, margin, token_ends, link_ends
    frame, limits = 0, (_F(beams.beam), beams.max_active)
    while (frame := _forward(*shared, space.tokens, space.links, space.slots, frame, *limits)) < 0:
        frame = -frame - 1
        space.tokens = _doubled(space.tokens, token_ends[frame + 1])
        space.links = _doubled(space.links, link_ends[frame])
    trellis = Trellis(*_backward(*shared, space.tokens, space.links, frame))
    return trellis if frame == frames else replace(trellis, complete=False)


def search_widening(graph: Graph, scores: Array, beams: Beams, where: str = "") -> Trellis:
    """Search, with wider beams while no path reaches the end. A failure at `where` is logged."""
    trellis = search(graph, scores, beams)
    for _ in range(_RETRIES):
        if not trellis.complete:
            beams = replace(beams, beam=1.5 * beams.beam, max_active=2 * beams.max_active)
            trellis = search(graph, scores, beams)
    if where and not trellis.complete:
        log.warning("%s: no path reached the end of the graph; the best partial one is kept", where)
    return trellis


def _doubled(rows: Array, used: int) -> Array:
    longer = np.empty((2 * len(rows), rows.shape[1]), rows.dtype)
    longer[:used] = rows[:used]
    return longer


@njit(cache=True, nogil=True, fastmath=True)
def _forward(
    arcs: Array,
    offsets: Array,
    scores: Array,
    scale: float,
    margin: float,
    token_ends: Array,
    link_ends: Array,
    tokens: Array,
    links: Array,
    slots: Array,
    first_frame: int,
    beam: float,
    max_active: int,
) -> int:
    """Return the number of frames that paths got through, or `-frame - 1` if buffers ran out.

    Scores are kept relative to the best token of the frame before, so that float32 is enough.
    `slots[state]` is the state's token, if that token is of this frame and points back.
    """
    u = np.uint32  # unsigned indices spare the check for negative ones
    weights, values = arcs.view(np.float32), tokens.view(np.float32)
    histogram = np.empty(_BINS + 1, np.int32)
    row = np.empty(scores.shape[1] + 1, np.float32)
    row[0] = -1e30  # the final arcs, whose label is -1, take no frame
    active = np.empty((0, 3), np.int32)
    for frame in range(first_frame, len(scores)):
        begin, end = token_ends[frame], token_ends[frame + 1]
        best, leader = values[begin, 1], begin
        for token in range(begin, end):
            if values[u(token), 1] > best:
                best, leader = values[u(token), 1], token
        width = beam
        if end - begin > max_active:
            histogram[:] = 0
            for token in range(begin, end):
                depth = (best - values[u(token), 1]) * (_F(_BINS) / beam)
                histogram[u(min(depth, _F(_BINS)))] += 1
            count = 0
            for index in range(_BINS):
                count += histogram[index]
                if count > max_active:
                    width = beam * _F(index + 1) / _F(_BINS)
                    break
        # Gathering the survivors' arc ranges first lets their cache misses overlap.
        if len(active) <= end - begin:
            active = np.empty((2 * (end - begin), 3), np.int32)
        survivors = needed = 0
        for token in range(begin, end):
            active[u(survivors), 0] = token
            survivors += values[u(token), 1] >= best - width
        for index in range(survivors):
            state = u(tokens[u(active[u(index), 0]), 0])
            active[u(index), 1], active[u(index), 2] = offsets[state], offsets[state + u(1)]
            needed += offsets[state + u(1)] - offsets[state]
        link = link_ends[frame]
        if end + needed >= len(tokens) or link + needed >= len(links):
            return -frame - 1
        for label in range(scores.shape[1]):
            row[label + 1] = scale * scores[frame, label] - best

        width = min(beam, width + _F(0.5))
        cutoff = _F(-1e20)
        state = u(tokens[leader, 0])
        for arc in range(offsets[state], offsets[state + u(1)]):
            cutoff = max(cutoff, best + weights[arc, SCORE] + row[arcs[arc, LABEL] + 1] - width)
        # First the arcs that pass the beam, without a branch; then their recombination.
        passed = link
        for index in range(survivors):
            token = active[u(index), 0]
            base = values[u(token), 1]
            for arc in range(active[u(index), 1], active[u(index), 2]):
                value = base + weights[u(arc), SCORE] + row[u(arcs[u(arc), LABEL] + 1)]
                links[u(passed), 0], links[u(passed), 2] = token, arc
                links[u(passed), 1] = _F(value).view(np.int32)
                passed += value >= cutoff
                cutoff = max(cutoff, value - width)
        size = end
        for index in range(link, passed):
            value = np.int32(links[u(index), 1]).view(np.float32)
            if value < cutoff:
                continue
            arc = links[u(index), 2]
            state = u(arcs[u(arc), TARGET])
            slot = u(slots[state])
            if end <= slot < size and tokens[slot, 0] == state:
                if value < values[slot, 1] - margin:
                    continue
                values[slot, 1] = max(values[slot, 1], value)
            else:
                slot = u(size)
                slots[state], tokens[slot, 0], values[slot, 1] = size, state, value
                size += 1
            links[u(link), 0], links[u(link), 1], links[u(link), 2] = links[u(index), 0], slot, arc
            link += 1
        if size == end:
            return frame
        token_ends[frame + 2], link_ends[frame + 1] = size, link
    return len(scores)


@njit(cache=True, nogil=True)
def _backward(
    arcs: Array,
    offsets: Array,
    scores: Array,
    scale: float,
    margin: float,
    token_ends: Array,
    link_ends: Array,
    tokens: Array,
    links: Array,
    frames: int,
) -> tuple[Array, Array, Array, Array, Array, Array, bool]:
    """Keep the links of paths within `margin` of the best, going back from the last frame."""
    weights, values = arcs.view(np.float32), tokens.view(np.float32)
    margin += 1e-3
    begin, end = token_ends[frames], token_ends[frames + 1]
    exits, closing = np.full(end - begin, -1), np.full(end - begin, -np.inf)
    for token in range(begin, end):
        for arc in range(offsets[tokens[token, 0]], offsets[tokens[token, 0] + 1]):
            if arcs[arc, LABEL] == FINAL and weights[arc, SCORE] > closing[token - begin]:
                exits[token - begin], closing[token - begin] = arc, weights[arc, SCORE]
    complete = exits.max() >= 0
    if not complete:
        closing[:] = 0
    totals = values[begin:end, 1] + closing
    # A token's slack is how far the best path through it falls below the best of all.
    slack, node = totals.max() - totals, np.full(end - begin, -1)
    kept, backward = [(0, 0, 0, 0, 0.0)][:0], [0.0]
    for index in range(end - begin - 1, -1, -1):
        if slack[index] <= margin:
            node[index] = len(backward)
            kept.append((len(backward), 0, exits[index], frames, closing[index]))
            backward.append(closing[index])

    for frame in range(frames - 1, -1, -1):
        later, begin = begin, token_ends[frame]
        later_slack, later_node = slack, node
        slack, node = np.empty(later - begin), np.full(later - begin, -1)
        best = values[begin:later, 1].max()
        for link in range(link_ends[frame + 1] - 1, link_ends[frame] - 1, -1):
            target = np.uint64(links[np.uint64(link), 1] - later)
            if later_node[target] < 0:
                continue
            source, arc = links[link, 0] - begin, links[link, 2]
            score: Any = np.float64(weights[arc, SCORE] + scale * scores[frame, arcs[arc, LABEL]])
            loss = values[links[link, 1], 1] - (values[links[link, 0], 1] + score - best)
            loss = later_slack[target] + (loss if loss > 1e-4 else 0.0)
            if loss > margin:
                continue
            onward = score + backward[later_node[target]]
            if node[source] < 0:
                node[source], slack[source] = len(backward), loss
                backward.append(onward)
            slack[source] = min(slack[source], loss)
            backward[node[source]] = max(backward[node[source]], onward)
            kept.append((node[source], later_node[target], wide(arc), frame, score))

    columns, link_scores = np.empty((4, len(kept)), np.int32), np.empty(len(kept), np.float32)
    last = len(backward) - 1
    for index in range(len(kept)):
        source, destination, arc, frame, link_scores[index] = kept[len(kept) - 1 - index]
        columns[0, index], columns[1, index] = last - source, last - destination
        columns[2, index], columns[3, index] = arc, frame
    onward_scores = np.array(backward)[::-1].copy()
    return columns[0], columns[1], columns[2], columns[3], link_scores, onward_scores, complete


@njit(cache=True, nogil=True)
def _follow_best(source: Array, target: Array, value: Array) -> Array:
    path = []
    node, choice = 0, -1
    for link in range(len(source)):
        if source[link] != node and choice >= 0:
            path.append(choice)
            node, choice = target[choice], -1
        if source[link] == node and (choice < 0 or value[link] > value[choice]):
            choice = link
    path.append(choice)
    return np.array(path)
