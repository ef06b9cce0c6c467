"""Cleaning and segmenting text, and finding words, pronunciations and further text."""

import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest

from orchestrator.lexicon import english_reduced, mandarin, mandarin_vowels
from orchestrator.lexicon.compounds import bonds, find_compounds
from orchestrator.lexicon.english import cmu_dictionary
from orchestrator.lexicon.letter_to_sound import train_letter_to_sound
from orchestrator.lm.collection import Collection
from orchestrator.lm.selection import phrase_keys, retrieve, topic_phrases
from orchestrator.text.sentences import spoken_sentences
from orchestrator.text.unigram_segmenter import Segmenter
from orchestrator.training.language import LanguageSettings, build_language


def test_markup_and_corrupt_sentences_are_removed():
    page = (
        '<!DOCTYPE html><style>p {color: red}</style><P class="a">有<a href="b.html">3个</a>人</P>'
        "<!-- 注 -->今天锟斤拷了。天\ufffd好。甲&lt;乙"
    )
    assert ["".join(s) for s in spoken_sentences(page, "zh")] == ["有三个人", "甲乙"]
    assert spoken_sentences("if a <b and c> d", "en") == [["if", "a", "b", "and", "c", "d"]]


@pytest.mark.parametrize("seed", range(5))
def test_the_segmentation_is_the_likeliest_of_all(seed):
    random = np.random.default_rng(seed)
    words = [*"甲乙丙", *("".join(random.choice(list("甲乙丙"), n)) for n in (2, 2, 2, 3, 3, 4))]
    logprobs = {word: -5 * random.random() - 1 for word in words}
    text = "".join(random.choice(list("甲乙丙"), 9))
    totals = [
        sum(logprobs.get(text[a:b], -math.inf) for a, b in itertools.pairwise((0, *cuts, 9)))
        for size in range(9)
        for cuts in itertools.combinations(range(1, 9), size)
    ]
    nothing, (*found, latin, stranger) = Segmenter(logprobs).split([[], [*text, "gdp", "丁"]])
    assert (nothing, "".join(found), latin, stranger) == ([], text, "gdp", "丁")
    assert sum(map(logprobs.get, found)) == pytest.approx(max(totals))


def test_a_bond_is_the_geometric_mean_of_both_bigrams():
    text = np.random.default_rng(0).zipf(1.5, 2000).clip(max=9)
    pairs, singles = Counter(itertools.pairwise(text)), Counter(text)
    left, right, strength = bonds(text, 10)
    expected = [
        math.sqrt(pairs[a, b] / singles[a] * pairs[a, b] / singles[b])
        for a, b in zip(left, right, strict=True)
    ]
    assert len(expected) > 10
    assert strength == pytest.approx(sorted(expected, reverse=True))


def test_compounds_are_chinese_and_within_sentences():
    sentences = [["甲", "乙", "丙"], ["new", "york"], ["丁"], ["戊", "<unk>"]] * 10
    found, joined = find_compounds(sentences, [*"甲乙丙丁戊", "new", "york"], 30)
    assert found == {"甲乙": ("甲", "乙"), "甲乙丙": ("甲乙", "丙")}
    assert joined[:4] == [["甲乙丙"], *sentences[1:4]]


def test_letter_to_sound_on_held_out_words():
    entries = list(cmu_dictionary().items())
    model, held = train_letter_to_sound(dict(entries[::8])), entries[4::400]
    assert sum(
        model.pronounce(word)[0] in said for word, said in held if word.isalpha()
    ) > 0.4 * len(held)
    assert (
        model.pronounce("北京")
        == model.pronounce("")
        == train_letter_to_sound({}).pronounce("a")
        == []
    )


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("about", "AX B AW T"),
        ("butter", "B AH DX AXR"),
        ("little", "L IH DX EL"),
        ("button", "B AH T EN"),
        ("city", "S IH DX IY0"),
        ("begin", "B IX G IH N"),
        ("position", "P AX Z IH SH EN"),
        ("attack", "AX T AE K"),
        ("cut", "K AH T"),
        ("the", "DH AX"),
    ],
)
def test_the_second_english_phone_set(word, phones):
    assert " ".join(english_reduced.convert(word, cmu_dictionary()[word][0])) == phones


@pytest.mark.parametrize(
    ("word", "phones"),
    [("安慰", "a1 N w ey4"), ("语言", "yu v3 y E2 N"), ("想", "x y A3 NG"), ("的", "d e5")],
)
def test_the_second_mandarin_phone_set(word, phones):
    assert " ".join(mandarin_vowels.convert(word, mandarin.pronounce(word)[0])) == phones


def test_topic_phrases_are_salient_and_retrieve_their_passages():
    random = np.random.default_rng(0)
    texts = [np.append(random.integers(3, 8, 60), 1) for _ in range(30)]
    for number in (4, 9):
        texts[number][:24] = [50, 51, 3] * 8
    collection = Collection.of((text, "", "") for text in texts)
    phrases = topic_phrases(collection, np.bincount(collection.text, minlength=60))
    assert phrases.tolist() == phrase_keys(np.array([50, 51]), 2)[:1].tolist()
    absent = phrase_keys(np.array([55, 56, 57]), 3)[:1]
    assert retrieve(collection, absent, phrases).tolist() == [4, 9]


def test_just_the_text_like_the_transcripts_is_selected(tmp_path, store):
    texts = {
        "like": "the cat saw a zebra. the cat saw a dog.",
        "found": "prices rose when the cat saw markets fall on fears of war.",
        "unrelated": "shares slid.",
    }
    (path := tmp_path / "c.jsonl").write_text(
        "\n".join(json.dumps({"text": t}) for t in texts.values())
    )
    transcripts = [f"the cat saw a dog {n}" for n in range(20)]
    for share, expected in ((0.3, {"zebra"}), (1, {"zebra", "prices"})):
        settings = LanguageSettings(vocabulary=0, collection=str(path), selection=share)
        model = build_language("en", transcripts, [], settings, store).full
        assert {"zebra", "prices", "shares"} & set(model.words) == expected
        assert model.logprobs([["the", "cat", "saw", "a", "zebra"]])[4] > math.log(0.003)
