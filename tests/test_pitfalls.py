"""Faults that are reported against similar tools, where no other module's tests cover them."""

from dataclasses import replace

import numpy as np
import soundfile

from orchestrator.acoustic.merging import batches
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.frontend.audio import load_audio
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lexicon.lexicon import make_lexicon
from orchestrator.lm.kneser_ney import estimate
from orchestrator.lm.ngram import END, IMPOSSIBLE
from orchestrator.training.denominators import unigram_graph
from orchestrator.training.tying import monophone_tree


def test_rescoring_keeps_a_path_that_the_new_model_cannot_end():
    """k2 #1218. The model lacks one word too."""
    lm = estimate([["a", "b"], ["b"]], 4)
    lm = replace(lm, logprob=np.where(lm.word == END, IMPOSSIBLE, lm.logprob).astype("f4"))
    nodes, zeros = np.arange(3, dtype="i4"), np.zeros(2, "f4")
    lattice = Lattice(("", "a", "new"), nodes / 2, nodes[:2], nodes[1:], nodes[1:], zeros, zeros)
    assert rescore(lattice, lm, 10.0).best_words(10.0) == ["a", "new"]


def test_a_networks_batches_are_budgeted_by_frames():
    """k2 #475."""
    segments = [np.empty((length, 0)) for length in [3000] * 9 + [10] * 500 + [30_000]]
    groups = batches(segments, most=8000)
    assert sorted(index for group in groups for index in group) == list(range(len(segments)))
    padded = [len(group) * max(len(segments[i]) for i in group) for group in groups]
    assert groups[0] == [509]
    assert max(padded[1:]) <= 8000


def test_the_denominator_graph_grows_with_the_lexicon_and_not_with_the_phones_squared():
    """icefall #196."""
    rng, sizes = np.random.default_rng(0), []
    for count in (220, 1252):
        initials, finals = rng.integers(25, size=1500), rng.integers(25, count, size=1500)
        pairs = enumerate(zip(initials, finals, strict=True))
        lexicon = make_lexicon({f"w{n}": [(f"p{i}", f"p{f}")] for n, (i, f) in pairs}, [])
        tree = replace(monophone_tree(len(lexicon.phones), 3), cross_word=False)
        graph = unigram_graph([list(lexicon.pronunciations)], lexicon, tree, 3)
        sizes.append(len(graph.arcs))
    assert sizes[1] < sizes[0] * 1252 / 220


def test_a_word_that_cannot_be_pronounced_leaves_the_rest_of_its_transcript():
    """Montreal Forced Aligner #208. Segments that still fail are listed: see test_recipes."""
    lexicon = make_lexicon({"good": [("G",)], "evening": [("IY",)]}, [])
    lm = estimate([["good", "evening"]], 1)
    words = transcript_words(Language("en", lexicon, lm, lm), ["good evnig, good evening"])
    assert words == [["good", "<unk>", "good", "evening"]]


def test_times_that_differ_by_less_than_a_sample_read_the_same_audio(tmp_path, store):
    """Lhotse #1209."""
    soundfile.write(tmp_path / "a.wav", np.random.default_rng(0).uniform(-1, 1, 48_000), 16_000)
    audio = load_audio(tmp_path / "a.wav", store)
    np.testing.assert_array_equal(audio.read(1.514, 2.5), audio.read(1.5140136, 2.4999999))
