"""The lexical tree's search, its look-ahead and verification, against plain recursions."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from orchestrator.acoustic.tree import CENTRE, STATE
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.lexical_tree import build_tree, look_ahead, syllable_lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.decoding.search import Beams
from orchestrator.decoding.topology import Topology
from orchestrator.decoding.tree_search import relative, search_tree
from orchestrator.decoding.verification import Verifier
from orchestrator.decoding.word_graph import Spellings
from orchestrator.lexicon import mandarin
from orchestrator.lexicon.lexicon import make_lexicon
from orchestrator.lexicon.phone_sets import syllabic_lexicon
from orchestrator.lm.kneser_ney import estimate
from orchestrator.lm.ngram import END, advance
from orchestrator.training.tying import monophone_tree

PHONES = ("SIL", "SPN", "a", "b", "c")
WORDS = {"a": ["a"], "ab": ["ab"], "abc": ["abc"], "ca": ["ca", "cb"], "ka": ["ca"]}
LENGTHS = np.array([1, 1, 2, 3, 1])
TOPOLOGY, TREE = Topology.left_to_right(LENGTHS), replace(monophone_tree(5, 3), cross_word=False)
WIDE = Beams(beam=1e3, max_active=10**6, lattice_beam=5.0, acoustic_scale=1.0)


def states_of(phones):
    numbers = [PHONES.index(phone) for phone in phones]
    events = np.zeros((LENGTHS[numbers].sum(), 7), np.int16)
    events[:, [CENTRE, STATE]] = [(p, state) for p in numbers for state in range(LENGTHS[p])]
    return TREE.classify(events)


def viterbi(scores, states):
    """The best score of just these frames in just these states."""
    best = np.append(0, np.full(len(states), -np.inf))
    for row in scores:
        best = np.append(-np.inf, np.maximum(best[1:], best[:-1]) + row[states])
    return best[-1]


def language(order):
    rng = np.random.default_rng(0)
    lm = estimate([list(rng.choice(list(WORDS), rng.integers(1, 5))) for _ in range(25)], order)
    spellings = Spellings.of(lm.words, WORDS, PHONES)
    return lm, spellings, build_tree(spellings, TREE, TOPOLOGY, lm.logprob)


def best_total(lm, scores):
    """By trying every word over every stretch of frames."""
    spelled = [(lm.ids[w], states_of(v)) for w, variants in WORDS.items() for v in variants]

    @cache
    def onward(frame, history):
        closing = advance(lm.tables, history, END)[0]
        if frame == len(scores):
            return closing
        options = []
        for end in range(frame + 1, len(scores) + 1):
            pause = viterbi(scores[frame:end], states_of(["SIL"]))
            options.append(pause + max(onward(end, history), closing + onward(end, lm.start)))
            for word, states in spelled:
                logprob, after = advance(lm.tables, history, word)
                options.append(viterbi(scores[frame:end], states) + logprob + onward(end, after))
        return max(options)

    return onward(0, lm.start)


@pytest.mark.parametrize(("order", "seed"), [(2, 0), (2, 1), (3, 2), (3, 3)])
def test_the_word_graph_holds_the_best_of_all_paths(order, seed):
    lm, _, tree = language(order)
    scores = 4 * np.random.default_rng(seed).normal(size=(20, TREE.leaves))
    scores[[0, -1], 0] = -50  # rescoring ends no sentence in a first or last pause
    scores = relative(scores, 1.0)
    for ahead in (None, look_ahead(syllable_lattice(tree), scores, 0.0)):
        found, words = search_tree(tree, lm, scores, ahead, WIDE, 2.0, 0.01)
        lattice = rescore(found, lm, 1.0)
        total = lattice.scores(1.0)[lattice.best_arcs(lattice.scores(1.0))].sum()
        assert total == pytest.approx(best_total(lm, scores), abs=1e-3)
        assert [lm.words[word] for word in words] == lattice.best_words(1.0)
        assert lattice.times[[0, -1]] == pytest.approx([2.0, 2.2])


def test_a_node_promises_the_best_unigram_below_it():
    lm, _, tree = language(2)
    for word, variants in WORDS.items():
        node = 0
        for depth, state in enumerate(own := states_of(variants[0]), 1):
            children = range(*tree.children[node : node + 2])
            (node,) = (child for child in children if tree.state[child] == state)
            alike = [
                lm.logprob[lm.ids[other]]
                for other, spelled in WORDS.items()
                if any(np.array_equal(states_of(v)[:depth], own[:depth]) for v in spelled)
            ]
            assert tree.promise[node] == max(alike)
        assert lm.ids[word] in tree.word[slice(*tree.ends[node : node + 2])]


def test_the_look_ahead_is_the_best_way_through_a_loop_of_syllables():
    syllables = ["ab", "cb"]
    spellings = Spellings.of(("", "x", "y"), {"x": ["abcb"], "y": ["cb", "abab"]}, PHONES)
    lattice = syllable_lattice(build_tree(spellings, TREE, TOPOLOGY, np.zeros(3)))
    scores = np.random.default_rng(1).normal(size=(12, TREE.leaves)).astype("f4")
    units = [states_of(["SIL"]), *map(states_of, syllables)]

    @cache
    def onward(frame, states):
        """`frame` is in the first of `states`, and is not counted."""
        rest = scores[frame:].copy()
        rest[0] = 0
        best = viterbi(rest, list(states))
        for end in range(1, len(rest)):
            later = max(scores[frame + end, u[0]] + onward(frame + end, tuple(u)) for u in units)
            best = max(best, viterbi(rest[:end], list(states)) - 0.7 + later)
        return best

    tails = [tuple(unit[place:]) for unit in units for place in range(len(unit))]
    found = look_ahead(lattice, scores, 0.7)[2][[tail[0] for tail in tails]]
    expected = np.array([onward(2, tail) for tail in tails])
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-4)


def test_the_look_ahead_saves_a_word_that_begins_badly():
    lm, _, tree = language(2)
    path = states_of("abc")
    scores = np.where(np.arange(TREE.leaves) == path[:, None], 0, -20).astype("f4")
    scores[0, states_of("c")], scores[0, path[0]] = 0, -12
    narrow, ahead = replace(WIDE, beam=8.0), look_ahead(syllable_lattice(tree), scores, 0.0)
    expected = search_tree(tree, lm, scores, None, WIDE, 0, 0.01)[1]
    assert search_tree(tree, lm, scores, ahead, narrow, 0, 0.01)[1] == expected
    assert search_tree(tree, lm, scores, None, narrow, 0, 0.01)[1] != expected


def test_no_frames_give_no_words():
    lm, _, tree = language(2)
    lattice, words = search_tree(tree, lm, np.zeros((0, TREE.leaves), "f4"), None, WIDE, 1, 0.01)
    assert lattice.best_words(1) == words == []


def test_phones_of_unequal_length_are_aligned_and_verified():
    lm, spellings, _ = language(2)
    path = np.repeat(states_of(["SIL", *"abc", "SIL"]), 2)
    scores = np.random.default_rng(2).normal(size=(len(path), TREE.leaves))
    scores[np.arange(len(path)), path] += 40
    aligner = Aligner(spellings, TREE, TOPOLOGY)
    events = aligner.align_scores(lambda states: scores[:, states], [lm.ids["abc"]])
    np.testing.assert_array_equal(TREE.classify(events), path)

    bounds = np.array([0, 2, 6, 12, 14, 16])
    scores[6:12, states_of("a")] += 43  # the b sounds a little more like an a
    found = Verifier(TREE, TOPOLOGY, 5).scores(scores, events, bounds)
    shortfall = scores[np.arange(6, 12), path[6:12]].sum() - viterbi(scores[6:12], states_of("a"))
    assert found == pytest.approx([1, 1, 2 / (1 + np.exp(-0.5 * shortfall / 6)), 1, 1])
    assert found[2] < 0.6


def test_initials_depend_on_their_finals_which_have_four_states():
    entries = {word: mandarin.pronounce(word) for word in ("中", "知", "战", "安")}
    lexicon = syllabic_lexicon(make_lexicon(entries, mandarin.CLASSES), "zh")
    firsts = [lexicon.pronunciations[word][0] for word in entries]
    assert firsts == [("zh+u", "ong1"), ("zh+ii", "iii1"), ("zh+a", "an4"), ("aa+a", "an1")]
    assert lexicon.states == dict.fromkeys(("an1", "an4", "iii1", "ong1"), 4)
    assert ("zh+a", "zh+ii", "zh+u") in lexicon.questions
