"""Expanding a graph of phones into one of tied, context-dependent HMM states.

A phone's model is known only when the next phone is, so the arc that reads a phone lays down
the model of the one before. The models that leave one node share their first states, and states
with the same future are merged.

Where a quinphone tree asks about the phone after next, a model is laid down for each class of
phones that it tells apart, and what follows the model is held to its class.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from orchestrator.acoustic.tree import (
    CENTRE,
    FAR_LEFT,
    FAR_RIGHT,
    FIRST,
    KEYS,
    LAST,
    LEFT,
    POSITION,
    POSITIONS,
    RIGHT,
    SILENCE,
    STATE,
    Tree,
    find_leaf,
)
from orchestrator.decoding.far_context import (
    asks_far_right,
    far_left_answers,
    far_right_classes,
    mix,
)
from orchestrator.decoding.graph import (
    FINAL,
    LABEL,
    SCORE,
    TARGET,
    Graph,
    add_arc,
    wide,
    with_room,
)
from orchestrator.decoding.topology import Topology as Topology
from orchestrator.records import Array

# The first arc of each phone has an `entry`: its label in the low bits and the left phone above
# them, negated unless the phone begins a word.
CONTEXT_SHIFT = 16


def expand_phones(phones: Graph, tree: Tree, topology: Topology) -> Graph:
    """The graph whose labels are tied states. Paths end in a pause, and no two pauses touch."""
    arcs = phones.arcs, phones.scores, phones.word, phones.offsets
    lengths = topology.lengths_of(np.arange(max(0, phones.labels.max()) // POSITIONS + 1))
    hmms = lengths, *topology.transitions
    return Graph.from_rows(_expand(*arcs, *tree.nodes, tree.cross_word, *hmms))


@njit(cache=True, nogil=True)
def _sort_models(models: Array, count: int, length: int) -> None:
    """Order rows by their first `length` columns. Most nodes have very few."""
    if count > 1:
        codes = np.zeros(count, np.int64)
        for row in range(count):
            for column in range(length):
                codes[row] = codes[row] * 1_000_003 + models[row, column]
        models[:count] = models[:count][np.argsort(codes, kind="mergesort")]


@njit(cache=True, nogil=True)
def _arcs_in_class(arcs: Array, partition: Array, chosen: int) -> int:
    """A hash of which of a state's arcs read a phone of the class: 0 if all do, and -1 if none."""
    digest, kept, readers = 1, 0, 0
    for arc in range(len(arcs)):
        if arcs[arc, LABEL] != FINAL:
            readers += 1
            if partition[arcs[arc, LABEL] // POSITIONS] == chosen:
                digest, kept = mix(digest, arc), kept + 1
    return -1 if not kept else 0 if kept == readers else digest


@njit(cache=True, nogil=True)
def _expand(
    arcs: Array,
    scores: Array,
    words: Array,
    offsets: Array,
    key: Array,
    answers: Array,
    yes: Array,
    cross_word: bool,
    lengths: Array,
    loops: Array,
    through: Array,
) -> Array:
    # A node is (phone-graph state, far left phone, left phone, centre label, word not yet output,
    # partition of the phones, the class of it that the next phone is in). The graph has a state
    # for each node and each tied state that ends the phone before it.
    to, word_column, score_column = len(loops), len(loops) + 1, len(loops) + 2
    nodes = {(-1, -1, -1): -1}
    members = [(0, 0, 0, 0, 0, 0, 0)]
    quinphones = (key >= FAR_LEFT).any()
    far_lefts, first_with = {-1: -1}, {(-1, -1): -1}  # the phone that stands for its like
    partitions, classes = [np.zeros(answers.shape[1], np.int16)], [np.zeros(1, np.int16)]
    partition_of = {-1: -1}
    last_states = {-1: -1}  # (node, tied state) -> state
    inner_states = {0: -1}  # hash of a state's arcs -> state
    exits = np.empty((64, 6), np.int32)  # each node's arcs, to be given to all of its states
    spans = [(0, 0)]
    rows = np.empty((256, 6), np.int32)
    models = np.empty((np.diff(offsets).max(), len(loops) + 3), np.int32)
    model_scores = models.view(np.float32)
    event, onward = np.zeros(KEYS, np.int64), np.zeros(KEYS, np.int64)
    used = exits_used = 0
    states = 1

    for arc in range(offsets[0], offsets[1]):  # the opening pause, into each starting history
        members.append((wide(arcs[arc, TARGET]), SILENCE, SILENCE, wide(arcs[arc, LABEL]), 0, 0, 0))
        spans.append((0, 0))
    pending = list(range(1, len(members)))
    while pending:
        node = pending.pop()
        state, far, left, centre, held, promised, promised_class = members[node]
        phone = centre // POSITIONS
        length = wide(lengths[phone])
        event[FAR_LEFT], event[LEFT] = far, left
        event[CENTRE], event[POSITION] = phone, centre % POSITIONS
        allowed, count = partitions[promised], 0
        for arc in range(offsets[state], offsets[state + 1]):
            label, after = wide(arcs[arc, LABEL]), wide(arcs[arc, TARGET])
            right = max(label, 0) // POSITIONS
            if (phone != SILENCE) if label == FINAL else (phone == SILENCE == right):
                continue
            if allowed[right] != promised_class:
                continue
            sees_right = right != SILENCE and (cross_word or not centre & LAST)
            event[RIGHT] = right if sees_right else SILENCE
            before, far_before, partition = phone if sees_right else SILENCE, SILENCE, 0
            if quinphones and before != SILENCE:
                context = before << 32 | label
                if context | left << 16 not in far_lefts:
                    onward[FAR_LEFT], onward[LEFT] = left, before
                    onward[CENTRE], onward[POSITION] = right, label % POSITIONS
                    told = context, far_left_answers(key, answers, yes, onward)
                    far_lefts[context | left << 16] = first_with.setdefault(told, left)
                far_before = far_lefts[context | left << 16]
            if quinphones and sees_right and asks_far_right(key, answers, yes, event, length):
                context = far << 48 | left << 32 | centre << 16 | right
                partition = partition_of.setdefault(context, len(partitions))
                if partition == len(partitions):
                    partitions.append(far_right_classes(key, answers, yes, event, length))
                    classes.append(np.unique(partitions[-1]))
            if count + len(classes[partition]) > len(models):
                models = with_room(models, count + len(classes[partition]))
                model_scores = models.view(np.float32)
            # A word's label waits until the model of its own first phone is laid down.
            waits = wide(words[arc]) if label & FIRST else 0
            for far_right in classes[partition]:
                kept = 0
                if partition:
                    own = arcs[offsets[after] : offsets[after + 1]]
                    kept = _arcs_in_class(own, partitions[partition], far_right)
                    if kept == -1:
                        continue
                event[FAR_RIGHT] = far_right
                for index in range(length):
                    event[STATE] = index
                    models[count, index] = find_leaf(key, answers, yes, event)
                following = 0  # node 0 stands for the end
                if label != FINAL:
                    identity = after << 32 | waits, far_before << 48 | before << 32 | label, kept
                    following = nodes.setdefault(identity, len(members))
                    if following == len(members):
                        members.append(
                            (after, far_before, before, label, waits, partition, wide(far_right))
                        )
                        spans.append((0, 0))
                        pending.append(following)
                target = last_states.setdefault(following << 24 | models[count, length - 1], states)
                states += target == states
                models[count, to], models[count, word_column] = target, held + words[arc] - waits
                model_scores[count, score_column] = scores[arc] + through[length - 1]
                count += 1

        _sort_models(models, count, length)
        for level in range(length - 2, -1, -1):
            rows = with_room(rows, used + 2 * count)
            low = merged = 0
            while low < count:
                high, best = low, -np.inf
                while high < count:
                    same = True
                    for index in range(level + 1):
                        same &= models[high, index] == models[low, index]
                    if not same:
                        break
                    best = max(best, model_scores[high, score_column])
                    high += 1
                mark = used
                used = add_arc(rows, used, states, states, models[low, level], loops[level], 0, 0)
                for row in range(low, high):
                    score = model_scores[row, score_column] - best
                    tied, word = models[row, level + 1], models[row, word_column]
                    used = add_arc(rows, used, states, models[row, to], tied, score, word, 0)
                digest = mix(level + 1, wide(models[low, level]))
                for row in range(mark + 1, used):
                    for column in range(TARGET, 5):
                        digest = mix(digest, wide(rows[row, column]))
                target = inner_states.setdefault(digest, states)
                if target == states:
                    states += 1
                else:
                    used = mark
                for index in range(level + 1):
                    models[merged, index] = models[low, index]
                models[merged, to], models[merged, word_column] = target, 0
                model_scores[merged, score_column] = best
                low, merged = high, merged + 1
            count = merged

        entry = ((left + 1) << CONTEXT_SHIFT | centre) * (1 if centre & FIRST else -1)
        exits = with_room(exits, exits_used + count)
        spans[node] = exits_used, exits_used + count
        for row in range(count):
            score, word = model_scores[row, score_column], models[row, word_column]
            target, tied = models[row, to], models[row, 0]
            exits_used = add_arc(exits, exits_used, 0, target, tied, score, word, entry)

    exit_scores = exits.view(np.float32)
    last_states.pop(-1)
    origins = [(0, -1, arc - offsets[0] + 1, scores[arc]) for arc in range(offsets[0], offsets[1])]
    for code, state in last_states.items():
        origins.append((state, code & 0xFFFFFF, code >> 24, np.float32(0)))
    for state, tied, node, extra in origins:
        begin, end = spans[node]
        rows = with_room(rows, used + end - begin + 2)
        if tied >= 0:
            used = add_arc(rows, used, state, state, tied, loops[-1], 0, 0)
        if node == 0:
            used = add_arc(rows, used, state, -1, FINAL, 0.0, 0, 0)
        for row in range(begin, end):
            arc_row, score = exits[row], exit_scores[row, SCORE] + extra
            used = add_arc(rows, used, state, arc_row[1], arc_row[2], score, arc_row[4], arc_row[5])
    return rows[:used]
