"""Learning pronunciations from frames made for known ones, and priors in graphs and lattices."""

import math

import numpy as np
import pytest

from orchestrator.acoustic.gmm_hmm import Speech
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.hmm_graph import Topology, expand_phones
from orchestrator.decoding.search import Beams, search
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.formats.bundle import load_bundle, save_bundle
from orchestrator.lexicon.lexicon import Lexicon, make_lexicon
from orchestrator.lexicon.phone_sets import alternative_lexicon
from orchestrator.lm.kneser_ney import estimate
from orchestrator.training.pronunciations import learn_pronunciations
from orchestrator.training.shards import Shard
from orchestrator.training.trainer import Trainer
from orchestrator.training.tying import monophone_tree

TOPOLOGY = Topology.left_to_right()
READINGS = {"行": "x ing2", "航": "h ang2", "好": "h ao3", "号": "h ao4", "人": "r en2"}
WORDS = ("<s>", "</s>", "<unk>", *READINGS)
LEXICON = make_lexicon({word: [tuple(phones.split())] for word, phones in READINGS.items()}, [])


def one_hot(lexicon, words, sentence):
    """A frame's own dimension is its state, in the first pronunciations of the sentence."""
    tree = monophone_tree(len(lexicon.phones), 3)
    aligner = Aligner(Spellings.of(words, lexicon.pronunciations, lexicon.phones), tree, TOPOLOGY)
    events = aligner.spread(60, [words.index(word) for word in sentence])
    return np.eye(tree.leaves, dtype="f4")[tree.classify(events)]


def trainer_for(lexicon, pairs, store):
    """Each pair is a transcript, and the homophones that are said for it."""
    speech = Speech.of([one_hot(lexicon, WORDS, said) for _, said in pairs])
    words = tuple(tuple(map(WORDS.index, written)) for written, _ in pairs)
    shard = Shard(
        store.put(speech), speech.bounds, speech.bounds[[0, -1]], words, ("",) * len(pairs)
    )
    spellings = Spellings.of(WORDS, lexicon.pronunciations, lexicon.phones)
    trainer = Trainer([shard], spellings, TOPOLOGY, store)
    trainer.use_tree(monophone_tree(len(lexicon.phones), 3))
    trainer.update(lambda part: {"features": speech.features})
    means = np.eye(trainer.tree.leaves, dtype="f4")
    trainer.mixtures = Mixtures.single(means, np.full_like(means, 0.1))
    return trainer


@pytest.mark.parametrize("lexicon", [LEXICON, alternative_lexicon(LEXICON, "zh")])
def test_the_readings_that_are_said_are_kept_with_their_shares(lexicon, tmp_path, store):
    pairs = [("行人", "航人")] * 5 + [("人行", "人行")] * 2 + [("好", "号"), ("好", "好")]
    trainer, own = trainer_for(lexicon, pairs, store), lexicon.pronunciations
    learnt = learn_pronunciations(lexicon, WORDS, "zh", trainer, variants=True, priors=True)
    assert learnt.pronunciations == own | {"行": own["航"] + own["行"]}  # once is not enough for 好
    assert learnt.priors == {"行": (0, pytest.approx(math.log(3 / 6)))}
    assert learnt.phones == lexicon.phones
    save_bundle(tmp_path / "lexicon.npz", learnt)
    assert load_bundle(tmp_path / "lexicon.npz", Lexicon) == learnt
    for lang, variants in (("zh", False), ("en", True)):
        same = learn_pronunciations(lexicon, WORDS, lang, trainer, variants=variants, priors=True)
        assert same == lexicon


@pytest.mark.parametrize(("said", "cost"), [("ab", 0.0), ("ac", -2.0), ("b", -3.0)])
def test_a_prior_is_paid_once_in_the_search_and_once_in_the_lattice(said, cost):
    lexicon = make_lexicon({"x": ["ab", "ac", "b"], "y": ["abc"]}, [])
    lm, beams = estimate([["x", "y"], ["y", "x", "x"]], 2), Beams(1e3, 10**6, 1.0, 0.5)
    frames = one_hot(make_lexicon({"x": [said], "y": ["abc"]}, []), lm.words, "yx")
    tree, totals = monophone_tree(len(lexicon.phones), 3), []
    for priors in ({}, {"x": (0.0, -2.0, -3.0)}):
        spellings = Spellings.of(lm.words, lexicon.pronunciations, lexicon.phones, priors)
        graph = expand_phones(spellings.language_graph(lm), tree, TOPOLOGY)
        trellis = search(graph, 50 * (frames - 1), beams)
        lattice = word_lattice(trellis, graph, lm.words, beams, 0, 0.01, spellings)
        assert lattice.best_words(1.0) == ["y", "x"]
        path = lattice.best_arcs(lattice.scores(1.0))
        totals.append([trellis.backward[0], 0.5 * lattice.acoustic[path].sum()])
    np.testing.assert_allclose(np.diff(totals, axis=0), cost, atol=1e-3)
