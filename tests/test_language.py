import dataclasses
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

from orchestrator.errors import CrosspassError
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
    assert OmegaConf.to_container(config.lm, resolve=True) == dataclasses.asdict(LanguageSettings())
