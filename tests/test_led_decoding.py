"""The CTC topology, driven decoding, the homophone lattice and the biased language model."""

import itertools
import math

import numpy as np
import pytest

from orchestrator.decoding.confusion import ConfusionNetwork, Slot
from orchestrator.decoding.ctc_graph import ctc_graph, with_blanks
from orchestrator.decoding.driving import drive, union
from orchestrator.decoding.homophone_lattice import spell_words, word_prefixes
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.search import Beams, search
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.lexicon.frequencies import package_file
from orchestrator.lm.biasing import Knowledge, unigram_model
from orchestrator.lm.ngram import SPECIAL_WORDS
from orchestrator.lm.sphinx import read_sphinx_trigram
from orchestrator.records import Segment, Token
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.ctc import disagreements
from orchestrator.systems.homophones import HomophoneSystem

UNITS = "_|ab"
WORDS = (*SPECIAL_WORDS, "ab", "abb", "ba")
WIDE = Beams(beam=100, lattice_beam=8, acoustic_scale=1.0)


def spellings():
    spelled = {word: with_blanks([UNITS.index(c) for c in word + "|"]) for word in WORDS[3:]}
    return Spellings.of(WORDS, {w: [[UNITS[u] for u in us]] for w, us in spelled.items()}, UNITS)


def network(*slots):
    return ConfusionNetwork(tuple(Slot(i, i + 1, dict(slot)) for i, slot in enumerate(slots)))


@pytest.mark.parametrize("seed", range(4))
def test_the_topology_has_the_best_path_of_k2s(seed):
    k2 = load_k2()
    import torch

    scores = np.log(np.random.default_rng(seed).dirichlet(np.ones(4) / 2, 14)).astype(np.float32)
    dense = k2.DenseFsaVec(torch.from_numpy(scores)[None], torch.tensor([[0, 0, 14]]).int())
    theirs = k2.ctc_graph([[UNITS.index(c) for c in "abb|ba|"]])
    ours = ctc_graph(spellings().transcript_graph([4, 5]))
    expected, through_k2 = (
        k2.intersect_dense(k2.arc_sort(fsa), dense, 100.0).get_tot_scores(True, False).item()
        for fsa in (theirs, k2.create_fsa_vec([ours.to_fsa()]))
    )
    assert through_k2 == pytest.approx(expected, abs=1e-3)
    assert search(ours, scores, WIDE).backward[0] == pytest.approx(expected, abs=1e-3)


def test_a_lattice_has_the_words_and_their_times():
    frames = "ab_b|___bba|"
    scores = np.where(np.array(list(frames))[:, None] == list(UNITS), 0.0, -10.0)
    graph = ctc_graph(spellings().language_graph(unigram_model(dict.fromkeys(WORDS[3:], 9.0))))
    lattice = word_lattice(search(graph, scores, WIDE), graph, WORDS, WIDE, 5.0, 1.0)
    path = lattice.best_arcs(lattice.scores(1.0))
    ends = [(lattice.words[lattice.word[a]], lattice.times[lattice.target[a]]) for a in path]
    assert ends == [("abb", 10), ("", 13), ("ba", 17)]


def either(*rows):
    """A lattice of (source, target, word, acoustic) rows, with a node each second."""
    words = ("", *dict.fromkeys(row[2] for row in rows))
    source, target, names, acoustic = zip(*rows, strict=True)
    ids = np.array([source, target, [words.index(name) for name in names]], np.int32)
    scores = np.array(acoustic, np.float32)
    return Lattice(words, np.arange(max(target) + 1.0), *ids, scores, 0 * scores)


@pytest.mark.parametrize(("weight", "word"), [(0.0, "cap"), (0.4, "cap"), (0.5, "cat")])
def test_driving_adds_the_weighted_log_posterior(weight, word):
    # The acoustic scores favour "cap" by 1, and the posteriors "cat" by log 9 = 2.2.
    lattice = either((0, 1, "a", 0), (1, 2, "cap", -1), (1, 2, "cat", -2))
    driven = drive(lattice, network({"a": 1.0}, {"cat": 0.9, "cap": 0.1}), weight)
    assert driven.best_words(1.0) == ["a", word]
    best = driven.acoustic[driven.best_arcs(driven.scores(1.0))].sum()
    expected = max(-1 + weight * math.log(0.1), -2 + weight * math.log(0.9))
    assert best == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("count", [0, 1, 2, 30])
def test_driving_keeps_a_path_however_the_lengths_differ(count):
    lattice = either((0, 1, "a", 0), (1, 2, "cat", 0))
    assert drive(lattice, network(*[{"no": 1.0}] * count), 1.0).best_words(1.0) == ["a", "cat"]


def test_a_union_has_paths_that_change_lattice():
    first = either((0, 1, "a", 0), (1, 2, "cap", -5))
    second = either((0, 1, "the", -5), (1, 2, "cat", 0), (1, 2, "cap", -5))
    assert union(first, second).best_words(1.0) == ["a", "cat"]
    assert len(union(first, second).word) == 4


def test_a_segment_inherits_its_speakers_disagreement():
    segments = [Segment(0, 1, speaker) for speaker in "aab"]
    earlier = [[Token("x", 0, 1)] * 10] * 3
    wrong, right, other = disagreements(segments, earlier, [["y"] * 10, ["x"] * 10, ["x"] * 10])
    assert wrong > right > other == 0


def test_the_homophone_lattice_has_exactly_the_words_that_can_be_spelled():
    candidates = [{"北": 0.0, "被": -1.0}, {"位": 0.0, "魏": -2.0}, {"人": 0.0}]
    vocabulary = {"北魏", "北魏人", "魏人", "北位置", "南魏"}
    lattice = spell_words(candidates, word_prefixes(vocabulary))
    expected = {
        (first, "".join(spelling), sum(map(dict.get, candidates[first:last], spelling)))
        for first, last in itertools.combinations(range(4), 2)
        for spelling in itertools.product(*candidates[first:last])
        if len(spelling) == 1 or "".join(spelling) in vocabulary
    }
    names = [lattice.words[word] for word in lattice.word]
    assert set(zip(lattice.source, names, lattice.acoustic, strict=True)) == expected


def mend(store, text, sure, hotwords=()):
    counts = dict.fromkeys("非律兵菲宾南蓝北朝黎李明铭来了", 1e4) | {"菲律宾": 1e4, "南北朝": 1e4}
    knowledge = Knowledge(unigram_model(counts | {"的": 1e8}), None, hotwords)
    earlier = Hypothesis(network(*({token: sure, "<unk>": 1 - sure} for token in text.split())))
    show = Show("show", None, (Segment(0, 9),), "zh")
    spec = Pass("final", lm_weight=0.3)
    (result,) = HomophoneSystem(knowledge, None).decode(show, spec, [earlier], store)
    tokens = result.network.best()
    assert [token.start for token in tokens] == list(range(len(text.split())))
    return " ".join(token.text for token in tokens)


def test_homophones_and_near_readings_are_mended(store):
    assert mend(store, "非 律 兵 ok 蓝 北 朝", 0.7) == "菲 律 宾 ok 南 北 朝"


def test_a_hotword_wins_only_where_it_sounds_right(store):
    assert mend(store, "李 明 来 了", 0.8) == "李 明 来 了"
    assert mend(store, "李 明 来 了", 0.8, ("黎铭",)) == "黎 铭 来 了"
    assert mend(store, "南 北 来 了", 0.6, ("黎铭",)) == "南 北 来 了"


def test_hotwords_are_bounded_together():
    general = unigram_model({"the": 99.0})
    lm = Knowledge(general, None, tuple(f"w{n}" for n in range(5000))).biased([], False)
    assert lm.logprobs([["the"]])[0] > general.logprobs([["the"]])[0] - 0.06


def test_only_confident_words_adapt_the_model():
    knowledge = Knowledge(unigram_model({"the": 1e6, "ewe": 1.0, "yew": 1.0}), None, ())
    heard = [[Token("the", 0, 1), Token("ewe", 1, 2, 0.95), Token("yew", 2, 3, 0.5)]]
    ewe, _, yew, _ = knowledge.biased(heard, True).logprobs([["ewe"], ["yew"]])
    assert ewe > yew + 3
    assert knowledge.biased(heard, False) is knowledge.general


def test_the_users_text_counts_as_far_as_it_fits_the_show(tmp_path, store):
    path = tmp_path / "notes.txt"
    path.write_text("Le pont est ouvert.\n" * 5 + "Il pleut.\n", encoding="utf-16")
    knowledge = Knowledge.load("fr", [path], ["Saint-Malo"], store)
    assert knowledge.hotwords == ("saint malo", "saint", "malo")
    general = unigram_model(dict.fromkeys(["le", "pont", "est", "ouvert", "un", "deux"], 9.0))

    def score(said):
        heard = [[Token(word, 0, 1) for word in said.split()]] * 20
        lm = Knowledge(general, knowledge.text, ()).biased(heard, False)
        return lm.logprobs([["le", "pont"]])[1]

    assert score("le pont est ouvert") > score("ouvert est pont le") + 0.3


def test_the_sphinx_trigram_is_read_as_pocketsphinx_reads_it():
    from pocketsphinx import NGramModel

    path = package_file("pocketsphinx", "model/en-us/en-us.lm.bin")
    ours, theirs = read_sphinx_trigram(path), NGramModel.readfile(str(path))
    words = [
        "<s>",
        "one",
        "of",
        "the",
        "green",
        "zebras",
        "was",
        "not",
        "here",
        "at",
        "all",
        "aardvark",
        "</s>",
    ]
    expected = [theirs.prob(words[max(i - 2, 0) : i + 1][::-1]) for i in range(1, len(words))]
    assert ours.logprobs([words[1:-1]]) == pytest.approx(
        np.array(expected) * math.log(1.0001), abs=1e-3
    )
