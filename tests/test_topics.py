import json
import logging
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.errors import CrosspassError
from orchestrator.formats.bundle import load_bundle, save_bundle
from orchestrator.lexicon.language import Language
from orchestrator.lexicon.lexicon import make_lexicon
from orchestrator.lm.adaptation import Evidence, fit_snippet, snippets
from orchestrator.lm.adapter import METHODS
from orchestrator.lm.biasing import phrase_model
from orchestrator.lm.blend import Blend, text_logprobs
from orchestrator.lm.classifier import train_classifier
from orchestrator.lm.clustering import bisect
from orchestrator.lm.collection import PASSAGE_WORDS, Collection
from orchestrator.lm.kneser_ney import estimate, estimate_encoded
from orchestrator.lm.merging import count_histories
from orchestrator.lm.ngram import END, UNK, advance, encode
from orchestrator.lm.scaling import Scalable
from orchestrator.lm.topics import Topics
from orchestrator.lm.vectors import PassageIndex
from orchestrator.records import Segment
from orchestrator.systems.base import Pass
from orchestrator.systems.language_models import LanguageModels
from orchestrator.training.topics import build_topics

COMMON = ["the", "of", "and", "is"]
SUBJECTS = {
    "trade/sea": ["ship", "mast", "harbour", "sail"],
    "trade/shop": ["price", "coin", "ticket", "sale"],
    "farm": ["plough", "barn", "wheat", "oats"],
}
WORDS = [*COMMON, *(word for words in SUBJECTS.values() for word in words), "kraken", "wakes"]
GENRES = {"trade/sea": "conversation", "trade/shop": "News", "farm": ""}


def sentences(topic, count, seed):
    rng = np.random.default_rng(seed)
    return [rng.choice(COMMON + SUBJECTS[topic], 8).tolist() for _ in range(count)]


DOCUMENTS = [(topic, sentences(topic, 6, seed)) for seed in range(9) for topic in SUBJECTS]
GENERAL = estimate([words for _, text in DOCUMENTS for words in text], 3, vocabulary=WORDS)
COLLECTION = Collection.of((encode(text, GENERAL.ids), topic, "") for topic, text in DOCUMENTS)
LANGUAGE = Language("en", make_lexicon({w: [("AH",)] for w in WORDS}, {}), GENERAL, GENERAL)


def write_documents(path, documents, labelled=True):
    with path.open("w") as file:
        for topic, text in documents:
            labels = {"topic": topic, "genre": GENRES[topic]} if labelled else {}
            print(json.dumps({"text": "\n".join(map(" ".join, text)), **labels}), file=file)
    return [path]


def sausage(slots):
    """A lattice of every choice of one word a slot. Each rival sounds a little worse."""
    words = ("", *dict.fromkeys(word for slot in slots for word in slot))
    arcs = [(n, words.index(w), -0.1 * r) for n, ws in enumerate(slots) for r, w in enumerate(ws)]
    source, word, acoustic = (np.array(column) for column in zip(*arcs, strict=True))
    source, word, acoustic = source.astype("i4"), word.astype("i4"), acoustic.astype("f4")
    times = np.arange(len(slots) + 1.0)
    return Lattice(words, times, source, source + 1, word, acoustic, 0 * acoustic)


def chosen(lms, name, store, said):
    lattices = [sausage([[word] for word in words]) for words in said]
    segments = [Segment(n, n + 1, "speaker") for n in range(len(said))]
    return lms.choose(Pass("pass", lm=name), segments, lattices, store)


def gain(lm, topic):
    """In nats a word over the general model, on new text."""
    text = encode(sentences(topic, 30, 99), GENERAL.ids)
    return (text_logprobs(lm, text) - text_logprobs(GENERAL, text)).mean()


def next_words(lm, history):
    ids = encode([history], GENERAL.ids)[:-1]
    return np.exp([text_logprobs(lm, np.append(ids, w))[-1] for w in range(len(GENERAL.words))])


def total_after(lm, history):
    return next_words(lm, history).sum()


def test_rescoring_with_a_blend_scores_every_path_as_the_weighted_sum():
    small = estimate(sentences("trade/sea", 9, 50), 4, vocabulary=WORDS)
    general = estimate(DOCUMENTS[1][1], 2, vocabulary=WORDS)
    blend = Blend((general, small), (0.7, 0.3))
    slots = [["the", "ship"], ["of", "sail", "coin"], ["mast", "is"], ["sail", "sale"]]
    lattice = rescore(sausage(slots), blend, 1.0, beam=99)
    paths = {0: {(): 0.0}}
    for arc, (source, target) in enumerate(zip(lattice.source, lattice.target, strict=True)):
        word, score = lattice.words[lattice.word[arc]], lattice.language[arc]
        longer = {(*words, word): total + score for words, total in paths[source].items()}
        paths.setdefault(target, {}).update(longer)
    expected = {
        words: np.logaddexp(
            np.log(0.7) + general.logprobs([words]), np.log(0.3) + small.logprobs([words])
        ).sum()
        for words in product(*slots)
    }
    assert paths[len(lattice.times) - 1] == pytest.approx(expected, abs=1e-4)


def test_rescoring_keeps_a_path_that_the_model_calls_impossible():
    lattice = sausage([["oats"], ["barn", "zyzzyva"]])
    assert rescore(lattice, phrase_model([("ship",)], GENERAL), 1.0).best_words(1.0) == [
        "oats",
        "barn",
    ]


def test_a_model_with_fewer_words_gives_the_others_nothing():
    blend = Blend((GENERAL, estimate([COMMON], 2, vocabulary=COMMON)), (0.5, 0.5))
    text = encode([["ship"]], GENERAL.ids)
    assert text_logprobs(blend, text)[0] == pytest.approx(
        GENERAL.logprobs([["ship"]])[0] - 0.693147
    )
    assert total_after(blend, ["ship", "the"]) == pytest.approx(1, abs=1e-5)


def test_merged_counts_are_those_of_the_formula():
    # So few counts that the discounts are the fixed ones: 0.5 of one, 1 of two, 1.5 of more.
    back = [["the", "ship", "is"]] * 3 + [["the", "ship", "of"], ["of", "ship", "sail"]]
    new = [["the", "ship", "sail"]] * 2 + [["the", "ship", "is"], ["and", "ship", "mast"]]
    models = tuple(estimate(text, 3, vocabulary=WORDS) for text in (back, new))
    histories = tuple(
        count_histories(model, encode(text, model.ids))
        for model, text in zip(models, (back, new), strict=True)
    )
    beta, alpha = 0.2, 0.8
    blend = Blend(models, (beta, alpha), histories)

    def probability(*words):
        return np.exp(text_logprobs(blend, encode([words], GENERAL.ids))[-2])

    count = alpha * 3 + beta * 4
    freed = (alpha * 1.5 + beta * 2) / count
    for word, cont, background in [
        ("is", 0.5, 1.5),
        ("sail", 1, 0),
        ("of", 0, 0.5),
        ("oats", 0, 0),
    ]:
        expected = (alpha * cont + beta * background) / count
        expected += freed * probability("barn", "ship", word)
        assert probability("the", "ship", word) == pytest.approx(expected, rel=1e-4)
    for history in (["the", "ship"], ["and", "ship"], ["of"], ["oats"]):
        assert total_after(blend, history) == pytest.approx(1, abs=1e-5)


def test_scaling_multiplies_and_normalises_every_history(store):
    general = Scalable.of(GENERAL, store)
    topic = general.frequencies_in(encode(DOCUMENTS[0][1], GENERAL.ids)) + general.frequencies
    scaled, factors = general.scaled(topic, 0.5), np.sqrt(topic / general.frequencies)
    for history in ([], ["the"], ["of", "ship"], ["kraken"], DOCUMENTS[1][1][0]):
        expected = next_words(GENERAL, history) * factors
        assert next_words(scaled, history) == pytest.approx(expected / expected.sum(), abs=1e-6)


def test_a_models_frequencies_are_those_of_its_markov_chain(store):
    model = estimate([["the", "ship"], ["the", "mast", "is"], ["of", "the", "ship", "is"]] * 2, 3)
    size, states = len(model.words), len(model.backoff_state)
    emitted, moves = np.zeros((states, size)), np.zeros((states, states))
    for state, word in product(range(states), range(size)):
        logprob, target = advance(model.tables, state, word)
        emitted[state, word] = np.exp(logprob)
        moves[state, model.start if word == END else target] += np.exp(logprob)
    expected = np.linalg.matrix_power(moves, 200)[0] @ emitted
    assert Scalable.of(model, store).frequencies == pytest.approx(expected, abs=0.01)


def test_a_long_document_is_cut_between_sentences():
    text = encode(sentences("farm", PASSAGE_WORDS // 4, 0), GENERAL.ids)
    collection = Collection.of([(text, "farm", ""), (text[:0], "", "")])
    assert collection.topics == ("farm",) * 3
    assert (collection.text == text).all()
    assert (collection.text[collection.bounds[1:] - 1] == END).all()


def test_retrieval_ranks_by_the_cosine_of_tf_idf_vectors():
    counts = [Counter(word for words in text for word in words) for _, text in DOCUMENTS]

    def vector(own):
        idf = [np.log((len(counts) + 1) / sum(w in c for c in counts)) for w in WORDS[:-2]]
        row = np.array([1 + np.log(own[w]) if own[w] else 0 for w in WORDS[:-2]]) * idf
        return row / np.linalg.norm(row)

    query = ["ship", "ship", "sail", "oats"]
    cosines = np.array([vector(own) @ vector(Counter(query)) for own in counts])
    found = PassageIndex(COLLECTION, np.ones(len(GENERAL.words))).search(
        encode([query], GENERAL.ids), 100
    )
    assert cosines[found] == pytest.approx(np.sort(cosines[cosines > 0])[::-1])


def test_bisection_finds_planted_clusters_and_stops_at_single_rows():
    rng = np.random.default_rng(0)
    rows = np.kron(np.eye(4), np.ones((20, 50))) * (rng.random((80, 200)) < 0.2)
    rows = csr_matrix(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    assert sorted(c.tolist() for c in bisect(rows, 4)) == np.arange(80).reshape(4, -1).tolist()
    assert sorted(c.tolist() for c in bisect(rows[:3], 9)) == [[0], [1], [2]]


@pytest.mark.parametrize("names", [list(SUBJECTS), ["a", "b", "c"], ["a", "a/b", "a/b/c"]])
def test_the_classifier_finds_flat_and_nested_topics(names):
    renamed = dict(zip(SUBJECTS, names, strict=True))
    labelled = replace(COLLECTION, topics=tuple(renamed[t] for t in COLLECTION.topics))
    classifier = train_classifier(labelled, len(GENERAL.words))
    assert classifier.topics([encode(sentences(t, 3, 77), GENERAL.ids) for t in SUBJECTS]) == names


def test_snippets_are_runs_of_one_speaker_and_short_ones_join():
    segments = [Segment(n, n + 1, speaker) for n, speaker in enumerate("aababab")]
    assert snippets(segments, [200, 200, 5, 350, 5, 5, 5]) == [[0, 1], [3, 5], [2, 4, 6]]
    assert len(snippets([Segment(0, 1)] * 100, [40] * 100)) > 1


@pytest.mark.parametrize("name", ["topic", "static", "dynamic", "adapted"])
def test_a_stored_model_follows_the_topic(name, tmp_path, store):
    texts = write_documents(tmp_path / "text.jsonl", DOCUMENTS)
    topics = build_topics([Pass("pass", lm=name)], LANGUAGE, ["the barn"], texts, None, store)
    save_bundle(tmp_path / "topics.npz", topics)
    lms = LanguageModels(LANGUAGE, load_bundle(tmp_path / "topics.npz", Topics))
    for topic, slot in ("trade/sea", ["sale", "sail"]), ("trade/shop", ["sail", "sale"]):
        lm = chosen(lms, name, store, sentences(topic, 12, 70))[0]
        assert gain(lm, topic) > 0.05
        assert rescore(sausage([slot]), lm, 1.0).best_words(1.0) == slot[1:]


@pytest.mark.parametrize("name", ["full", *METHODS])
def test_text_at_transcription_adapts_every_lm(name, tmp_path, store):
    text = write_documents(tmp_path / "own.jsonl", [("farm", sentences("farm", 40, 60))], False)
    for topics in None, Topics(COLLECTION):
        lms = LanguageModels(LANGUAGE, topics, text)
        assert gain(chosen(lms, name, store, sentences("farm", 12, 70))[0], "farm") > 0.05
        assert chosen(lms, "general", store, [["barn"]]) == [GENERAL]


def test_planned_and_spontaneous_go_by_genre(tmp_path, store):
    texts = write_documents(tmp_path / "text.jsonl", DOCUMENTS)
    topics = build_topics([Pass("pass", lm="planned")], LANGUAGE, ["the barn"], texts, None, store)
    lms = LanguageModels(LANGUAGE, topics)
    for name, own, other in ("planned", "trade/shop", "farm"), ("spontaneous", "trade/sea", "farm"):
        assert gain(chosen(lms, name, store, sentences(own, 12, 70))[0], own) > 0.05
        assert abs(gain(chosen(lms, name, store, sentences(other, 12, 70))[0], other)) < 0.03


def test_evidence_that_only_echoes_its_query_gets_no_weight(store):
    def echo(heard):
        model = estimate_encoded(heard, GENERAL.words, 3)
        return Evidence(models=(model,), frequencies=(general.frequencies_in(heard),))

    general = Scalable.of(GENERAL, store)
    snippet = [encode([words * 9], GENERAL.ids) for words in SUBJECTS.values()][:2]
    fit = fit_snippet(general, echo, snippet)
    assert fit.power == 0
    assert fit.weights[0] > 0.9


def test_text_on_another_subject_gets_little_weight(tmp_path, store):
    text = write_documents(tmp_path / "own.jsonl", [("farm", sentences("farm", 40, 60))], False)
    lms = LanguageModels(LANGUAGE, None, text)
    lm = chosen(lms, "full", store, sentences("trade/sea", 30, 70))[0]
    assert gain(lm, "trade/sea") > -0.02


def test_without_text_or_labels_a_pass_has_the_full_model(tmp_path, store):
    passes, said = [Pass(name, lm=name) for name in METHODS], sentences("farm", 1, 0)
    texts = write_documents(tmp_path / "text.jsonl", DOCUMENTS, labelled=False)
    assert build_topics(passes, LANGUAGE, ["the barn"], [], None, store) is None
    assert build_topics([Pass("si", lm="full")], LANGUAGE, [], texts, None, store) is None
    for name in METHODS:
        assert chosen(LanguageModels(LANGUAGE), name, store, said) == [GENERAL]
    lms = LanguageModels(LANGUAGE, build_topics(passes, LANGUAGE, [], texts, None, store))
    for name in "topic", "planned", "spontaneous", "merged", "interpolated":
        assert chosen(lms, name, store, said) == [GENERAL]


@pytest.mark.parametrize("name", ["full", *METHODS])
def test_a_segment_without_words_is_scored(name, tmp_path, store):
    text = write_documents(tmp_path / "own.jsonl", DOCUMENTS[:1])
    lms, silence = LanguageModels(LANGUAGE, Topics(COLLECTION), text, ["ship"]), Lattice.empty(0, 1)
    (lm,) = lms.choose(Pass("pass", lm=name), [Segment(0, 1)], [silence], store)
    assert np.isfinite(rescore(silence, lm, 1.0).language).all()


def test_hotwords_win_close_calls_and_cost_other_words_little(store, caplog):
    with caplog.at_level(logging.WARNING):
        lms = LanguageModels(LANGUAGE, hotwords=["Kraken wakes", "zyzzyva", "!"])
    assert "zyzzyva" in caplog.text
    (lm,) = chosen(lms, "full", store, [["the"]])
    close = sausage([["wakes", "kraken"], ["kraken", "wakes"]])
    assert rescore(close, GENERAL, 1.0).best_words(1.0) == ["wakes", "kraken"]
    assert rescore(close, lm, 1.0).best_words(1.0) == ["kraken", "wakes"]
    assert -0.002 < gain(lm, "farm") < 0
    phrases = phrase_model([("kraken", "wakes"), ("ship",)], GENERAL)
    assert [total_after(phrases, [w]) for w in ("kraken", "of")] == pytest.approx([1, 1], abs=1e-5)
    assert phrases.logprob[UNK] < -99


def test_an_unknown_lm_is_refused():
    for spec in Pass("p", lm="topical"), Pass("p", by_focus={"F1": {"lm": "topical"}}):
        with pytest.raises(CrosspassError, match="no lm 'topical'"):
            LanguageModels(LANGUAGE).check(spec)
