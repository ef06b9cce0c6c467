"""Graphs, search and lattices on a toy language, against k2 and against enumeration."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pytest

from orchestrator.acoustic.tree import CENTRE, FAR_LEFT, FAR_RIGHT
from orchestrator.decoding.alignment import Aligner, events_of
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.hmm_graph import Topology, expand_phones
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.decoding.phone_lattice import phone_lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.decoding.search import Beams, search, search_widening
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.lm.kneser_ney import estimate
from orchestrator.training.objectives import Cells, Competitors
from orchestrator.training.tying import ContextStats, grow_tree, monophone_tree

PHONES = ("SIL", "SPN", "a", "b", "c")
# A word of one phone, homophones, a word that begins another, and two pronunciations.
WORDS = {"a": ["a"], "ab": ["ab"], "abc": ["abc"], "ca": ["ca", "cb"], "ka": ["ca"]}
TOPOLOGY = Topology.left_to_right()
WIDE = Beams(beam=1e3, max_active=10**6, lattice_beam=6.0, acoustic_scale=1.0)


@pytest.fixture(scope="module")
def lm():
    rng = np.random.default_rng(0)
    return estimate([list(rng.choice(list(WORDS), rng.integers(1, 5))) for _ in range(25)], 3)


@pytest.fixture(scope="module")
def spellings(lm):
    return Spellings.of(lm.words, WORDS, PHONES)


@pytest.fixture(scope="module", params=[(3, True), (5, True), (3, False)], ids=str)
def tree(request):
    """Random questions about triphones, quinphones, and triphones within words."""
    width, cross_word = request.param
    events = np.array(list(itertools.product(range(3), range(4), *[range(5)] * 5)), np.int16)
    features = np.random.default_rng(1).normal(size=(len(events), 3)).astype("f4")
    features[:, 0] += 10 * events[:, CENTRE]  # so that no two words sound alike
    stats = ContextStats.of(events, features).narrowed(width, True)
    tree = grow_tree(stats, [], phones=5, states=3, leaves=90, min_count=4, cross_word=cross_word)
    assert {FAR_LEFT, FAR_RIGHT} & set(tree.key) == ({FAR_LEFT, FAR_RIGHT} if width == 5 else set())
    return tree


@pytest.fixture(scope="module")
def graph(lm, spellings, tree):
    return expand_phones(spellings.language_graph(lm), tree, TOPOLOGY)


def spoken(lm, spellings, tree, words, hold=2):
    """The events of `words`, with `hold` frames a state, and scores that favour only them."""
    ids = [lm.ids[word] for word in words]
    frames = hold * 3 * (2 + sum(len(WORDS[word][0]) for word in words))
    events = Aligner(spellings, tree, TOPOLOGY).spread(frames, ids)
    return events, np.where(np.arange(tree.leaves) == tree.classify(events)[:, None], 0, -30.0)


def k2_lattice(fsa, scores):
    k2 = load_k2()
    import torch

    span = torch.tensor([[0, 0, len(scores)]], dtype=torch.int32)
    dense = k2.DenseFsaVec(torch.tensor(scores[None], dtype=torch.float32), span)
    return k2.intersect_dense_pruned(k2.create_fsa_vec([fsa]), dense, 1e3, 1e3, 10**6, 10**7)


def total(fsa, log):
    fsas = fsa if len(fsa.shape) == 3 else load_k2().create_fsa_vec([fsa])
    return fsas.get_tot_scores(use_double_scores=True, log_semiring=log).item()


@pytest.mark.parametrize("seed", range(3))
def test_search_gives_k2s_best_path_and_lattice(graph, tree, seed):
    scores = 2 * np.random.default_rng(seed).normal(size=(40, tree.leaves))
    theirs = k2_lattice(graph.to_fsa(), scores)
    trellis = search(graph, scores, WIDE)
    assert trellis.backward[0] == pytest.approx(total(theirs, False), abs=1e-3)
    best = load_k2().shortest_path(theirs, use_double_scores=True)
    assert graph.labels[trellis.best_arcs()].tolist() == best.labels[:-1].tolist()

    forward, backward = (
        f(True, False).numpy() for f in (theirs.get_forward_scores, theirs.get_backward_scores)
    )
    source, target = theirs.arcs.values()[:, :2].numpy().T
    slack = backward[0] - forward[source] - theirs.scores.numpy() - backward[target]
    assert (slack < 6).sum() <= len(trellis.arc) <= (slack < 6.01).sum()
    everything = search(graph, scores, replace(WIDE, lattice_beam=1e3)).to_fsa(graph)
    assert total(everything, True) == pytest.approx(total(theirs, True), abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_every_path_has_the_tied_states_of_its_own_phones(graph, tree, seed):
    scores = 9 * np.random.default_rng(seed).normal(size=(200, tree.leaves))
    path = search(graph, scores, replace(WIDE, lattice_beam=0.0)).best_arcs()
    entries = np.abs(graph.entry[path])
    steps = np.cumsum(graph.arcs[path, 0] != graph.arcs[path, 1]) - 1
    events = events_of(entries[entries > 0] % (1 << 16), steps, TOPOLOGY)
    assert len(set(events[:, CENTRE])) > 3
    np.testing.assert_array_equal(graph.labels[path], tree.classify(events))


def test_a_graph_goes_through_k2_unchanged(graph):
    back = Graph.from_fsa(graph.to_fsa())
    for name in ("arcs", "word", "entry"):
        np.testing.assert_array_equal(getattr(back, name), getattr(graph, name))


def test_a_phone_in_the_graph_is_the_topology(spellings):
    pause = expand_phones(spellings.transcript_graph([]), monophone_tree(5, 3), TOPOLOGY)
    scores = np.random.default_rng(0).normal(size=(9, 15))
    ours, theirs = (k2_lattice(fsa.to_fsa(), scores) for fsa in (pause, TOPOLOGY))
    assert total(ours, True) == pytest.approx(total(theirs, True), abs=1e-4)


@pytest.mark.parametrize("words", [["a"], ["a", "a", "ab"], ["abc", "a", "ab", "abc"]])
def test_words_come_out_with_their_times_and_lm_score(lm, spellings, tree, graph, words):
    events, scores = spoken(lm, spellings, tree, words)
    trellis = search(graph, scores, WIDE)
    expected = lm.logprobs([words]).sum()
    assert trellis.backward[0] == pytest.approx(
        expected + len(events) * 0.1 * np.log(0.5), abs=1e-3
    )
    lattice = rescore(word_lattice(trellis, graph, lm.words, WIDE, 5.0, 0.01), lm, 1.0)
    assert lattice.best_words(1.0) == words
    path = lattice.best_arcs(lattice.scores(1.0))
    phones = np.cumsum([1, *(len(WORDS[word][0]) for word in words), 1])
    np.testing.assert_allclose(lattice.times[lattice.target[path]], 5 + 0.06 * phones)
    assert lattice.language[path].sum() == pytest.approx(expected, abs=1e-4)


def test_homophones_both_reach_the_lattice(lm, spellings, tree, graph):
    trellis = search(graph, spoken(lm, spellings, tree, ["ab", "ca", "a"])[1], WIDE)
    assert {"ca", "ka"} <= set(word_lattice(trellis, graph, lm.words, WIDE, 0, 0.01).words)


def test_the_lattice_holds_the_acoustic_score_of_the_best_path(lm, graph, tree):
    scores = 20 * np.random.default_rng(5).normal(size=(80, tree.leaves))
    beams = replace(WIDE, acoustic_scale=0.1, lattice_beam=0.0)
    trellis = search(graph, scores, beams)
    lattice = word_lattice(trellis, graph, lm.words, beams, 0, 0.01)
    heard = scores[np.arange(80), graph.labels[trellis.best_arcs()]].sum()
    assert lattice.acoustic[lattice.best_arcs(lattice.scores(1))].sum() == pytest.approx(heard)


class Oracle:
    """Mixtures whose scores are given."""

    def __init__(self, scores):
        self.score = lambda features, states: 10 * scores[:, states]


def test_alignment_recovers_states_pronunciations_and_pauses(lm, spellings, tree):
    a, b, c = (4 * PHONES.index(phone) for phone in "abc")
    labels = np.array([3, c + 1, b + 2, 3, a + 3, a + 1, b + 2, 3])
    steps = np.repeat(np.arange(24), np.random.default_rng(0).integers(1, 4, 24))
    events = events_of(labels, steps, TOPOLOGY)
    oracle = Oracle(np.where(np.arange(tree.leaves) == tree.classify(events)[:, None], 0, -30.0))
    aligner, words = Aligner(spellings, tree, TOPOLOGY), [lm.ids[w] for w in ("ca", "a", "ab")]
    found = aligner.align(oracle, events, words)
    np.testing.assert_array_equal(tree.classify(found), tree.classify(events))
    assert [p for p, _ in itertools.groupby(found[:, CENTRE])] == [0, 4, 3, 0, 2, 3, 0]
    assert aligner.align(oracle, events, words * 9) is None


def test_a_failed_search_is_widened_and_then_reported(lm, spellings, tree, graph, caplog):
    scores = spoken(lm, spellings, tree, ["abc", "ab"], hold=4)[1][:-12] / 20
    narrow = replace(WIDE, beam=5.0)
    assert not search(graph, scores, narrow).complete
    with caplog.at_level(logging.WARNING):
        assert search_widening(graph, scores, narrow, "show at 3 s").complete
        assert not caplog.text
        partial = search_widening(graph, 100 * scores, narrow, "show at 3 s")
    assert "show at 3 s" in caplog.text
    lattice = rescore(word_lattice(partial, graph, lm.words, narrow, 0, 0.01), lm, 1.0)
    assert lattice.best_words(1.0) == ["abc", "ab"]


@pytest.mark.parametrize("frames", [0, 1, 2])
def test_a_segment_shorter_than_a_phone_is_empty(lm, graph, tree, frames):
    trellis = search_widening(graph, np.zeros((frames, tree.leaves)), WIDE)
    assert rescore(word_lattice(trellis, graph, lm.words, WIDE, 0, 0.01), lm, 1).best_words(1) == []


def test_a_phone_lattice_holds_the_best_path_and_scores_every_arc_truly(graph, tree):
    scores = np.random.default_rng(6).normal(size=(60, tree.leaves))
    trellis = search(graph, scores, WIDE)
    lattice = phone_lattice(trellis, graph, 3, WIDE.lattice_beam, most=400)
    assert 100 < len(lattice.phone) <= 420
    assert np.diff(lattice.frames).min() >= 1
    cells = Cells.of([Competitors(lattice, None, 0)])
    total = lattice.language + cells.to_arcs(scores[cells.frames, cells.states])
    best, time = np.full(lattice.target.max() + 1, -np.inf), {0: 0}
    best[0] = 0
    for source, target, frames, score in zip(
        lattice.source, lattice.target, lattice.frames, total, strict=True
    ):
        best[target] = max(best[target], best[source] + score)
        assert (time[source], time.setdefault(target, frames[-1])) == (frames[0], frames[-1])
    assert best[-1] == pytest.approx(trellis.backward[0], abs=1e-3)
