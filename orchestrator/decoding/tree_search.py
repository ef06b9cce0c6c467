"""Search over a lexical tree with word-conditioned histories (Ney and Ortmanns 1999).

The language model is read as words end, so nothing is compiled from it. Hypotheses that share a
history form one copy of the tree. A boundary is a history at a time: where words end, and where a
copy is entered. The words between boundaries make the word graph.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit

from orchestrator.decoding.graph import wide, with_room
from orchestrator.decoding.lattice import Lattice, arcs_within
from orchestrator.decoding.lexical_tree import LexicalTree
from orchestrator.decoding.search import Beams
from orchestrator.decoding.word_lattice import heard_lattice
from orchestrator.lm.ngram import END, NgramModel, Tables, advance, advance_all
from orchestrator.records import Array

_F: Any = np.float32
_BINS = 128
_WORD_BEAM = 0.6  # of the beam, among the words that end in one frame
_NODE, _ORIGIN, _SCORE, _KEY = range(4)  # of a hypothesis; it is pruned by its key
_HISTORY, _FRAME, _BEST = range(3)  # of a boundary
_SOURCE, _TARGET, _WORD, _HEARD, _LANGUAGE = range(5)  # of a word's arc


def search_tree(
    tree: LexicalTree,
    lm: NgramModel,
    scores: Array,
    ahead: Array | None,
    beams: Beams,
    start: float,
    shift: float,
) -> tuple[Lattice, list[int]]:
    """The word graph and the best path's word ids, from `relative` scores.

    `ahead`, of their shape, is added to a hypothesis's score where it is pruned.
    """
    keys = scores if ahead is None else scores + ahead
    limits = _F(beams.beam), beams.max_active
    boundaries, arcs = _search(tree, lm.tables, lm.start, scores, keys, *limits)
    if not len(arcs):
        return Lattice.empty(start, start + shift * max(1, len(scores))), []
    # Where no word ends in the last frame, the paths that got furthest are kept.
    frames = boundaries[:, _FRAME]
    last = np.flatnonzero(frames == frames[-1])
    closing = advance_all(lm.tables, boundaries[last, _HISTORY], np.full(len(last), END))[0]
    arcs = arcs[np.argsort(arcs[:, _SOURCE], kind="stable")]
    heard, language = arcs.view(np.float32)[:, _HEARD:].T
    ends = (
        np.append(arcs[:, _SOURCE], last),
        np.append(arcs[:, _TARGET], np.full(len(last), len(frames))),
    )
    total = np.append(heard.astype(np.float64) + language, closing)
    best, kept = (arcs_within(*ends, total, b)[: len(arcs)] for b in (0.0, beams.lattice_beam))
    # A word's sound does not depend on its neighbours, so the boundaries of one time can merge.
    times, node = np.unique(frames[arcs[kept, :_WORD]], return_inverse=True)
    merged = np.column_stack([node.reshape(-1, 2), arcs[kept, _WORD]])
    acoustic = heard[kept] / _F(beams.acoustic_scale)
    lattice = heard_lattice(lm.words, start + shift * times, merged, acoustic)
    return lattice, _first_path(arcs[best])


def _first_path(arcs: Array) -> list[int]:
    """The words of one of the paths that tie."""
    words, reached = [], 0
    for source, target, word in arcs[:, :_HEARD].tolist():
        if source == reached:
            words.append(word)
            reached = target
    return [word for word in words if word]


def relative(scores: Array, scale: float) -> Array:
    """Scaled log-likelihoods, less each frame's best, so that float32 can add them up."""
    peaks = scores.max(axis=1, keepdims=True)
    return np.ascontiguousarray(_F(scale) * (scores - peaks), np.float32)


@njit(cache=True, nogil=True, fastmath=True)
def _search(
    tree: LexicalTree,
    lm: Tables,
    start: int,
    scores: Array,
    keys: Array,
    beam: float,
    max_active: int,
) -> tuple[Array, Array]:
    """Rows of boundaries in order of time, and rows of arcs. Scores in them are float32's bits."""
    boundaries, arcs = np.zeros((64, 3), np.int32), np.empty((64, 5), np.int32)
    boundaries[0, _HISTORY] = start
    newest, known, used = 0, 1, 0  # the boundaries from `newest` on are those of this frame
    old, new = np.empty((64, 4), np.int32), np.empty((64, 4), np.int32)
    copies = [(0, 0, 0)][:0]  # the history, and its range of hypotheses
    slots = np.zeros(len(tree.state), np.int32)
    boundary_of = np.full(len(lm.backoff_state), -1, np.int32)
    copied = np.full(len(lm.backoff_state), -1, np.int32)  # the last frame that had its copy
    boundary_of[start], size, threshold, width = 0, 0, _F(0), beam
    for frame in range(len(scores)):
        for history, _, _ in copies:
            copied[history] = frame
        for index in range(newest, known):
            if copied[boundaries[index, _HISTORY]] != frame:
                copies.append((wide(boundaries[index, _HISTORY]), 0, 0))
        heard = scores[frame], keys[frame]
        before, entering = (old[:size], copies, threshold), (boundaries, boundary_of, newest)
        new, copies = _expand(tree, *heard, *before, *entering, width, new, slots)
        if not copies:
            break
        old, new, size = new, old, copies[-1][2]
        threshold, width = _prune(old[:size], beam, max_active)

        # A word that ends is held to the beam with its own probability in place of the promise.
        least = _F(-1e30) if frame == len(scores) - 1 else threshold
        arcs, after, best = _end_words(tree, lm, start, old, copies, least, arcs, used)
        boundaries = with_room(boundaries, known + after - used)
        entered, values, newest = boundaries.view(np.float32), arcs.view(np.float32), known
        for arc in range(used, after):
            history, score = arcs[arc, _TARGET], values[arc, _HEARD] + values[arc, _LANGUAGE]
            if score < best - _F(_WORD_BEAM) * beam:
                continue
            if boundary_of[history] < newest:
                boundary_of[history], entered[known, _BEST] = known, score
                boundaries[known, _HISTORY], boundaries[known, _FRAME] = history, frame + 1
                known += 1
            own = boundary_of[history]
            entered[own, _BEST] = max(entered[own, _BEST], score)
            for column in range(arcs.shape[1]):
                arcs[used, column] = arcs[arc, column]
            arcs[used, _TARGET] = own
            values[used, _HEARD] -= entered[arcs[used, _SOURCE], _BEST]
            used += 1
    return boundaries[:known], arcs[:used]


@njit(cache=True, nogil=True, fastmath=True)
def _expand(
    tree: LexicalTree,
    scores: Array,
    keys: Array,
    old: Array,
    copies: list[tuple[int, int, int]],
    threshold: float,
    boundaries: Array,
    boundary_of: Array,
    newest: int,
    width: float,
    new: Array,
    slots: Array,
) -> tuple[Array, list[tuple[int, int, int]]]:
    """Take each copy through one frame. A hypothesis's score leaves out its node's promise."""
    u = np.uint32
    states, children, promises = tree.state, tree.children, tree.promise
    before, entered = old.view(np.float32), boundaries.view(np.float32)
    firsts = np.arange(1, children[1])
    outlook = promises[firsts] + keys[states[firsts]]
    firsts = firsts[np.argsort(-outlook)]
    cutoff, needed = _F(-1e30), len(copies) * len(firsts)
    for index in range(len(old)):
        node = u(old[index, _NODE])
        if before[index, _KEY] >= threshold:
            cutoff = max(cutoff, before[index, _SCORE] + promises[node] + keys[u(states[node])])
            needed += 1 + children[node + u(1)] - children[node]
    cutoff -= width
    new = with_room(new, needed + 1)
    after, size, following = new.view(np.float32), 0, copies[:0]
    for history, first, last in copies:
        begin, boundary = size, boundary_of[history]
        if boundary >= newest:
            for node in firsts:
                key = entered[boundary, _BEST] + promises[node] + keys[states[node]]
                if key < cutoff:
                    break
                new[size, _NODE], new[size, _ORIGIN], slots[node] = node, boundary, size
                after[size, _SCORE] = entered[boundary, _BEST] + scores[states[node]]
                after[size, _KEY], cutoff = key, max(cutoff, key - width)
                size += 1
        for index in range(first, last):
            if before[u(index), _KEY] < threshold:
                continue
            own, score = old[u(index), _NODE], before[u(index), _SCORE]
            stay = children[u(own)] - 1  # stands for the node itself
            for child in range(stay, children[u(own + 1)]):
                node = u(own if child == stay else child)
                key = score + promises[node] + keys[u(states[node])]
                if key < cutoff:
                    continue
                slot = u(slots[node])
                if not (begin <= slot < size and new[slot, _NODE] == node):
                    slot, slots[node] = u(size), size
                    size += 1
                elif key <= after[slot, _KEY]:
                    continue
                new[slot, _NODE], new[slot, _ORIGIN] = node, old[u(index), _ORIGIN]
                after[slot, _SCORE], after[slot, _KEY] = score + scores[u(states[node])], key
                cutoff = max(cutoff, key - width)
        if size > begin:
            following.append((history, begin, size))
    return new, following


@njit(cache=True, nogil=True, fastmath=True)
def _prune(hypotheses: Array, beam: float, max_active: int) -> tuple[float, float]:
    """The least key that survives, and the beam for the next frame."""
    keys = hypotheses.view(np.float32)[:, _KEY]
    best, width = keys.max(), beam
    if len(keys) > max_active:
        histogram = np.zeros(_BINS + 1, np.int32)
        for key in keys:
            histogram[np.uint32(min((best - key) * (_F(_BINS) / beam), _F(_BINS)))] += 1
        full = np.searchsorted(np.cumsum(histogram), max_active)
        width = beam * _F(min(full + 1, _BINS)) / _F(_BINS)
    return best - width, min(beam, width + _F(0.5))


@njit(cache=True, nogil=True, fastmath=True)
def _end_words(
    tree: LexicalTree,
    lm: Tables,
    start: int,
    hypotheses: Array,
    copies: list[tuple[int, int, int]],
    least: float,
    arcs: Array,
    used: int,
) -> tuple[Array, int, float]:
    """Add arcs that have a history for their target, and their path's score for their own."""
    values, best, ends = hypotheses.view(np.float32), _F(-1e30), tree.ends
    for history, first, last in copies:
        for index in range(first, last):
            node = hypotheses[index, _NODE]
            if ends[node] == ends[node + 1] or values[index, _KEY] < least:
                continue
            arcs = with_room(arcs, used + 1 + ends[node + 1] - ends[node])
            slack = values[index, _KEY] - tree.promise[node] - least
            for end in range(ends[node], ends[node + 1]):
                word, heard = tree.word[end], values[index, _SCORE] + tree.prior[end]
                # A pause keeps the history, or ends the sentence.
                for stops in range(1 + (word == 0 and history != start)):
                    logprob, target = 0.0, history
                    if word or stops:
                        logprob, target = advance(lm, history, word or END)
                    if slack + logprob + tree.prior[end] >= 0:
                        arcs[used, _SOURCE], arcs[used, _WORD] = hypotheses[index, _ORIGIN], word
                        arcs[used, _TARGET] = start if stops else target
                        arcs[used, _HEARD] = _F(heard).view(np.int32)
                        arcs[used, _LANGUAGE] = _F(logprob).view(np.int32)
                        used, best = used + 1, max(best, heard + _F(logprob))
    return arcs, used, best
