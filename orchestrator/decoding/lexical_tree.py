"""A lexicon as a prefix tree of tied states, and the two look-aheads of a search over it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from orchestrator.acoustic.tree import CENTRE, KEYS, LEFT, POSITION, RIGHT, STATE, Tree
from orchestrator.decoding.topology import Topology
from orchestrator.decoding.word_graph import POSITIONS, Spellings
from orchestrator.records import Array

_UNREACHED = -1e4


class LexicalTree(NamedTuple):
    """Nodes are HMM states, level by level from the root, node 0. Word 0 is the pause."""

    state: Array  # (nodes,) tied state
    children: Array  # (nodes + 1,) node n has the children children[n]:children[n + 1]
    promise: Array  # (nodes,) the best unigram log probability of the words through it
    ends: Array  # (nodes + 1,) the words ends[n]:ends[n + 1] end in node n
    word: Array
    prior: Array  # of each of those pronunciations


class SyllableLattice(NamedTuple):
    """The tree with all nodes of one tied state merged, and any word's end before any beginning.

    Where initials depend only on their finals, and finals on nothing, this is a loop of syllables.
    """

    source: Array  # the steps from one tied state to another
    target: Array
    starts: Array  # the tied states that begin a word
    ends: Array  # and those that end one


def build_tree(
    spellings: Spellings, tree: Tree, topology: Topology, unigrams: Array
) -> LexicalTree:
    """`tree` must not look across words. `unigrams` are log probabilities, by word id."""
    labels = np.append(spellings.labels, spellings.pause)
    phones = np.pad(labels // POSITIONS, 1)
    events = np.zeros((len(labels), KEYS), np.int16)
    events[:, POSITION], events[:, CENTRE] = labels % POSITIONS, phones[1:-1]
    events[:, LEFT], events[:, RIGHT] = phones[:-2], phones[2:]
    place, state = topology.unroll(events[:, CENTRE])
    events = events[place]
    events[:, STATE] = state
    states = tree.classify(events)
    bounds = np.searchsorted(place, np.append(spellings.offsets, len(labels)))

    words, priors = np.append(spellings.owners, 0), np.append(spellings.priors, np.float32(0))
    worth = np.where(words > 0, unigrams[words] + priors, 0)
    reached, sizes = np.zeros(len(words), np.int64), np.diff(bounds)
    codes, promises, count = [np.zeros(1, np.int64)], [np.zeros(1)], 1
    for depth in range(sizes.max()):
        longer = np.flatnonzero(sizes > depth)
        steps = reached[longer] * tree.leaves + states[bounds[longer] + depth]
        level, place = np.unique(steps, return_inverse=True)
        codes.append(level)
        promises.append(np.full(len(level), -np.inf))
        np.maximum.at(promises[-1], place, worth[longer])
        reached[longer], count = count + place, count + len(level)
    parent, state = np.divmod(np.concatenate(codes), tree.leaves)
    order, nodes = np.argsort(reached, kind="stable"), np.arange(count + 1)
    return LexicalTree(
        state.astype(np.int32),
        (1 + np.searchsorted(parent[1:], nodes)).astype(np.int32),
        np.concatenate(promises).astype(np.float32),
        np.searchsorted(reached[order], nodes).astype(np.int32),
        words[order].astype(np.int32),
        priors[order],
    )


def syllable_lattice(tree: LexicalTree) -> SyllableLattice:
    below = tree.children[1]  # the first node that is no child of the root
    starts, ends = np.unique(tree.state[1:below]), np.unique(tree.state[np.diff(tree.ends) > 0])
    above = np.repeat(tree.state[1:], np.diff(tree.children[1:]))
    source, target = np.unique([above, tree.state[below:]], axis=1)
    inner = ~(np.isin(source, ends) & np.isin(target, starts))
    return SyllableLattice(source[inner], target[inner], starts, ends)


@njit(cache=True, nogil=True, fastmath=True)
def look_ahead(lattice: SyllableLattice, scores: Array, cost: float) -> Array:
    """(frames, states): the best score of all later frames, less the best of any state.

    Each step from an end to a beginning pays `cost`, in place of a language model.
    """
    ahead = np.full(scores.shape, _UNREACHED, np.float32)
    ahead[-1][lattice.ends] = 0
    onward = np.empty(scores.shape[1], np.float32)
    for frame in range(len(scores) - 2, -1, -1):
        row, best, entry = ahead[frame], np.float32(_UNREACHED), np.float32(_UNREACHED)
        for state in range(len(row)):
            row[state] = onward[state] = scores[frame + 1, state] + ahead[frame + 1, state]
            best = max(best, row[state])
        for state in lattice.starts:
            entry = max(entry, onward[state] - np.float32(cost))
        for state in lattice.ends:
            row[state] = max(row[state], entry)
        for step in range(len(lattice.source)):
            source = lattice.source[step]
            row[source] = max(row[source], onward[lattice.target[step]])
        row -= best
    return ahead
