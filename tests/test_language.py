import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import transcript_words
from orchestrator.lm.exchange import save_arpa
from orchestrator.lm.kneser_ney import estimate
from orchestrator.training.language import LanguageSettings, build_language

SEEN = LanguageSettings(vocabulary=0)


def assert_consistent(language):
    lexicon = language.lexicon
    assert language.pruned.words == language.full.words
    assert set(language.full.words[2:]) == set(lexicon.pronunciations)
    assert lexicon.phones[:2] == ("SIL", "SPN")
    assert lexicon.pronunciations["<unk>"] == (("SPN",),)
    used = {phone for variants in lexicon.pronunciations.values() for v in variants for phone in v}
    assert used | {"SIL"} == set(lexicon.phones) == set().union(*lexicon.questions)


def test_english_from_transcripts_and_text(tmp_path, store):
    (tmp_path / "a.txt").write_text("Mr. Brown paid $20. The harbour's boats left.")
    transcripts = [f"the cat saw {n} qzxv <unk>" for n in range(20)]
    language = build_language("en", transcripts, [tmp_path / "a.txt"], SEEN, store)
    assert_consistent(language)
    assert transcript_words(language, ["Mr. Brown <unk> saw the harbour's zebra", ""]) == [
        ["mister", "brown", "<unk>", "saw", "the", "harbour's", "<unk>"],
        [],
    ]
    seen, shuffled = "mister brown paid twenty dollars", "paid mister dollars brown twenty"
    assert language.full.perplexity([seen.split()]) < language.full.perplexity([shuffled.split()])
    stored = build_language("en", transcripts, [tmp_path / "a.txt"], SEEN, store)
    assert stored.full.fingerprint == language.full.fingerprint
    assert stored.lexicon == language.lexicon


def test_the_size_of_the_blocks_on_disk_changes_nothing(tmp_path, monkeypatch):
    (tmp_path / "a.txt").write_text("The cat saw a dog. A dog saw the boats. The boats left.\n" * 3)
    transcripts, found = [f"the cat saw {n}" for n in range(20)], []
    for words in (5, 1000):
        monkeypatch.setattr("orchestrator.training.texts._BLOCK_WORDS", words)
        store = Store(tmp_path / str(words))
        found.append(build_language("en", transcripts, [tmp_path / "a.txt"], SEEN, store))
        assert not list(store.root.glob("scratch/*"))
    assert found[0].full.fingerprint == found[1].full.fingerprint


def test_a_small_vocabulary_still_has_the_transcripts_words(tmp_path, store):
    (tmp_path / "a.txt").write_text("red red green blue blue blue")
    settings = LanguageSettings(vocabulary=3)
    language = build_language("en", ["zebra"], [tmp_path / "a.txt"], settings, store)
    assert language.full.words[3:] == ("blue", "red", "zebra")


@pytest.mark.parametrize(("lang", "common"), [("en", "government"), ("zh", "政府")])
def test_the_default_vocabulary_is_filled_up(store, lang, common):
    language = build_language(lang, ["hello", "你好"], [], LanguageSettings(), store)
    assert_consistent(language)
    assert len(language.lexicon.pronunciations) > 60_000
    assert language.full.logprobs([[common]])[0] > np.median(language.full.logprob) + 1


def test_mandarin_is_segmented_alike_whatever_its_spacing(store):
    language = build_language("zh", ["我們 在 北京", "大学"], [], SEEN, store)
    assert_consistent(language)
    assert transcript_words(language, ["我 们在北 京", "北京大学很大"]) == [
        ["我们", "在", "北京"],
        ["北京", "大学", "<unk>", "大"],
    ]


def test_own_dictionary_and_arpa_are_followed_by_content(tmp_path, store):
    dictionary, arpa = tmp_path / "words.dic", tmp_path / "lm.arpa"
    dictionary.write_text("YES Y EH1 S\nNO N OW1\nMAYBE M EY1 B IY0\n")
    given = estimate([["YES", "NO"], ["YES", "QZXV"]], 2)
    save_arpa(arpa, given)
    settings = LanguageSettings(dictionary=str(dictionary), arpa=str(arpa))
    language = build_language("en", ["maybe"], [], settings, store)
    assert_consistent(language)
    assert language.full.words[3:] == ("no", "yes", "maybe")
    assert ("EH1", "EY1", "IY0") in language.lexicon.questions  # front vowels
    expected = given.logprobs([["YES", "NO", "NO"]])
    assert np.allclose(language.pruned.logprobs([["yes", "no", "no"]]), expected, atol=1e-5)
    dictionary.write_text("YES Y AE1\n")
    changed = build_language("en", ["maybe"], [], settings, store)
    assert changed.lexicon.pronunciations["yes"] == (("Y", "AE1"),)


def test_mistakes(store):
    with pytest.raises(CrosspassError, match=r"lm\.order=0"):
        LanguageSettings(order=0)
    with pytest.raises(CrosspassError, match=r"absent: no such file\. Check lm\.arpa="):
        build_language("en", ["yes"], [], LanguageSettings(arpa="absent"), store)
    with pytest.raises(CrosspassError, match="Is lang=en right"):
        build_language("en", ["你好"], [], SEEN, store)
    with pytest.raises(CrosspassError, match="lang=fr"):
        build_language("fr", ["oui"], [], SEEN, store)


def test_the_configuration_has_the_same_defaults():
    config = OmegaConf.create(
        {"lm": OmegaConf.load(Path(__file__).parents[1] / "conf/lm/default.yaml")}
    )
    given = OmegaConf.to_container(config.lm, resolve=True)
    assert given == vars(LanguageSettings()) | {"phone_sets": []}


def test_each_source_is_weighed_on_held_out_transcripts(tmp_path, store, caplog):
    numbers = [f"the cat saw {n} dogs" for n in range(100)]
    (tmp_path / "near.txt").write_text("\n".join(numbers[80:]))
    (tmp_path / "far.txt").write_text("dogs saw the red cat\n" * 200)
    settings = LanguageSettings(vocabulary=0, mixture="sources")
    with caplog.at_level("INFO"):
        build_language("en", numbers, sorted(tmp_path.glob("*.txt")), settings, store)
    weights = {name: float(w) for name, w in re.findall(r"(\w+)\.txt ([\d.]+)", caplog.text)}
    assert weights["near"] > 0.5 > 0.05 > weights["far"]


@pytest.mark.parametrize("lang", ["en", "zh"])
def test_noises_and_fillers_are_words_only_where_the_transcripts_have_them(store, lang):
    filler, word = ("uh", "yes") if lang == "en" else ("呃", "好")
    transcripts = [f"<breath> {filler} {word} <laugh>"] * 10
    language = build_language(lang, transcripts, [], SEEN, store)
    assert_consistent(language)
    assert language.lexicon.pronunciations[filler] == (("+FILLER1+",),)
    assert transcript_words(language, [f"{word}<breath><noise>"]) == [[word, "<breath>", "<unk>"]]
    assert language.pruned.logprobs([["<breath>"]])[0] > np.log(0.5)
    plain = build_language(lang, transcripts, [], replace(SEEN, noise_models=False), store)
    assert not any("+" in phone for phone in plain.lexicon.phones)
    assert transcript_words(plain, transcripts[:1]) == [["<unk>", filler, word, "<unk>"]]


def test_new_words_are_in_the_lexicon_the_models_and_later_transcripts(store):
    transcripts = [f"{a}何集淮{b}" for a in "我你他她" for b in "来去走跑"]
    settings = replace(SEEN, new_words=3, phone_sets=["alternative"], letter_to_sound=True)
    language = build_language("zh", transcripts, [], settings, store)
    assert_consistent(language)
    assert transcript_words(language, ["你 何 集 淮 <unk>走"]) == [["你", "何集淮", "<unk>", "走"]]
    assert language.full.logprobs([["我", "何集淮"]])[1] > np.log(0.5)
    other = language.lexicon_of("alternative").pronunciations
    assert other.keys() == language.lexicon_of("default").pronunciations.keys()
    assert other["何集淮"][0] == ("h", "e2", "j", "i2", "h", "w", "ay2")
    with pytest.raises(CrosspassError, match="Use default, alternative"):
        language.lexicon_of("third")


def test_an_own_dictionary_gives_guesses_and_a_second_phone_set(tmp_path, store):
    (path := tmp_path / "words.dic").write_text("BAT b a t\nTAB t a b\nBUTTER B AH1 T ER0\n")
    settings = replace(
        SEEN, dictionary=str(path), letter_to_sound=True, phone_sets=["alternative"], new_words=5
    )
    language = build_language("en", ["bat tab bab butter zoo"], [], settings, store)
    other = language.lexicon_of("alternative")
    assert other.pronunciations["bab"] == (("b", "a", "b"),)
    assert other.pronunciations["butter"] == (("B", "AH", "DX", "AXR"),)
    assert "zoo" not in other.pronunciations
    assert set(other.phones) == set().union(*other.questions)
