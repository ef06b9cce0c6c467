import itertools

import numpy as np

from orchestrator.acoustic.tree import CENTRE, LEFT, STATE
from orchestrator.training.tying import ContextStats, grow_tree, monophone_tree

EVENTS = np.array(list(itertools.product(range(3), range(4), *[range(6)] * 3)), np.int16)


def partition(labels):
    return {frozenset(np.flatnonzero(labels == label)) for label in np.unique(labels)}


def test_monophones_have_a_leaf_for_each_state_of_each_phone():
    leaves = monophone_tree(6, 3).classify(EVENTS)
    assert partition(leaves) == partition(3 * EVENTS[:, CENTRE] + EVENTS[:, STATE])


def test_the_tree_finds_the_contexts_that_matter():
    events = np.repeat(EVENTS, 4, axis=0)
    after_nasal = (
        np.isin(events[:, LEFT], [2, 4]) & (events[:, CENTRE] == 3) & (events[:, STATE] == 0)
    )
    truth = np.where(after_nasal, 18, 3 * events[:, CENTRE] + events[:, STATE])
    rng = np.random.default_rng(0)
    features = (3 * rng.normal(size=(19, 6))[truth] + rng.normal(size=(len(truth), 6))).astype("f4")
    stats = ContextStats.of(events[::2], features[::2]) + ContextStats.of(
        events[1::2], features[1::2]
    )
    tree = grow_tree(stats, [[2, 4], [2, 3]], phones=6, states=3, leaves=19)
    assert partition(tree.classify(events)) == partition(truth)
