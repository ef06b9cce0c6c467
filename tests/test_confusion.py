"""Lattice rescoring and confusion networks, against enumeration of all paths and against k2."""

import math

import numpy as np
import pytest

from orchestrator.decoding.confusion import (
    ConfusionNetwork,
    Slot,
    combine,
    from_lattice,
    from_nbest,
)
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.lm.kneser_ney import estimate
from orchestrator.records import Token


def lattice_of(arcs):
    """From (source, target, word, acoustic score); node n is at n seconds."""
    source, target, labels, scores = zip(*sorted(arcs), strict=True)
    words = ("", *sorted(set(labels) - {""}))
    columns = (np.array(c, np.int32) for c in (source, target, [words.index(w) for w in labels]))
    scores = np.array(scores, "f4")
    return Lattice(words, np.arange(max(target) + 1.0), *columns, scores, 0 * scores)


def random_lattice(seed):
    rng = np.random.default_rng(seed)
    spans = [(a, b) for a in range(5) for b in (a + 1, a + 1, a + 2) if b <= 5]
    return lattice_of([(a, b, str(rng.choice(list("wxyz"))), rng.normal() / 2) for a, b in spans])


def paths(lattice, node=0):
    if node == len(lattice.times) - 1:
        yield []
    for arc in np.flatnonzero(lattice.source == node):
        yield from ([arc, *rest] for rest in paths(lattice, lattice.target[arc]))


def sentences(lattice):
    return [([lattice.words[w] for w in lattice.word[p] if w], p) for p in paths(lattice)]


def network(*slots):
    return ConfusionNetwork(tuple(Slot(i, i + 1, slot) for i, slot in enumerate(slots)))


def text(confusion):
    return [token.text for token in confusion.best()]


@pytest.fixture(scope="module")
def lm():
    rng = np.random.default_rng(0)
    return estimate([list(rng.choice(list("wxyz"), 6)) for _ in range(40)], 4)


@pytest.mark.parametrize("seed", range(3))
def test_rescoring_gives_every_path_its_sentences_probability(lm, seed):
    lattice = random_lattice(seed)
    rescored = rescore(lattice, lm, 1.0, beam=100.0)
    assert sorted(s for s, _ in sentences(rescored)) == sorted(s for s, _ in sentences(lattice))
    for words, path in sentences(rescored):
        assert rescored.language[path].sum() == pytest.approx(lm.logprobs([words]).sum(), abs=1e-4)


def test_a_pause_may_end_a_sentence(lm):
    rescored = rescore(lattice_of([(0, 1, "w", 0), (1, 2, "", 0), (2, 3, "x", 0)]), lm, 1, beam=99)
    expected = [lm.logprobs(parts).sum() for parts in ([["w", "x"]], [["w"], ["x"]])]
    found = [rescored.language[path].sum() for path in paths(rescored)]
    assert sorted(found) == pytest.approx(sorted(expected))


def test_pruning_keeps_the_arcs_of_paths_within_the_beam():
    lattice = random_lattice(0)
    scores = lattice.scores(1.0)
    best = max(scores[path].sum() for path in paths(lattice))
    wanted = {arc for path in paths(lattice) if scores[path].sum() > best - 0.7 for arc in path}
    assert (
        lattice.pruned(scores, 0.7).acoustic.tolist() == lattice.acoustic[sorted(wanted)].tolist()
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_network_keeps_the_expected_counts_that_k2_gives(seed):
    lattice = random_lattice(seed)
    fsas = load_k2().create_fsa_vec([lattice.to_fsa(lattice.scores(1.0))])
    expected = np.bincount(lattice.word, fsas.get_arc_post(True, True).exp().numpy()[:-1])
    slots = from_lattice(lattice, 1.0).slots
    for index, word in enumerate(lattice.words[1:], 1):
        found = sum(slot.posteriors.get(word, 0) for slot in slots)
        assert found == pytest.approx(expected[index], abs=0.02)
    assert all(sum(slot.posteriors.values()) == pytest.approx(1) for slot in slots)


def test_the_consensus_can_be_a_sentence_that_no_path_has():
    entries = [("a b", 0.4), ("x c", 0.3), ("y c", 0.3)]
    tokens = from_nbest(
        [([Token(w, i, i + 1) for i, w in enumerate(s.split())], math.log(p)) for s, p in entries]
    ).best()
    assert [(t.text, t.start, round(t.confidence, 3)) for t in tokens] == [
        ("a", 0, 0.4),
        ("c", 1, 0.6),
    ]


def test_chinese_words_compete_by_character():
    arcs = [
        (0, 2, "北京", math.log(0.4)),
        (0, 1, "北", math.log(0.6)),
        (1, 2, "经", 0),
        (2, 3, "", 0),
    ]
    first, second = from_lattice(lattice_of(arcs), 1.0).slots
    assert (first.start, first.end, first.posteriors) == (0, 1, {"北": 1.0})
    assert second.posteriors == pytest.approx({"京": 0.4, "经": 0.6})


def test_combination_is_the_weighted_average_of_aligned_slots():
    one = network({"a": 1.0}, {"b": 0.6, "c": 0.4}, {"d": 0.6, "": 0.4})
    two = network({"a": 1.0}, {"c": 0.9, "b": 0.1})
    both = combine([one, two], [3, 1])
    expected = [{"a": 1}, {"b": 0.475, "c": 0.525}, {"d": 0.45, "": 0.55}]
    assert [slot.posteriors for slot in both.slots] == [pytest.approx(e) for e in expected]
    assert text(both) == ["a", "c"]
    assert combine([one, one]).best() == one.best()
    assert text(combine([ConfusionNetwork(), two], [1, 3])) == ["a", "c"]


def test_nothing_heard_is_an_empty_network():
    assert from_lattice(Lattice.empty(0, 1), 10.0) == from_nbest([([], 0.0)]) == ConfusionNetwork()
