"""Lexicons and n-gram models come back from their files as they went in."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.formats.dictionary import dictionary_file, read_dictionary, read_weighted
from orchestrator.lexicon.exchange import save_cmu, save_kaldi
from orchestrator.lexicon.lexicon import make_lexicon
from orchestrator.lm.exchange import load_arpa, save_arpa
from orchestrator.lm.ngram import SPECIAL_WORDS, encode
from orchestrator.lm.smoothing import ESTIMATORS
from orchestrator.training.language import LanguageSettings, build_language

QUICK = settings(derandomize=True, deadline=None, max_examples=30, database=None)
WORD = st.text("ae'北京é10", min_size=1, max_size=3)
PHONES = st.lists(st.sampled_from(["AH0", "e1", "E1", "zh", "+NOISE+"]), min_size=1, max_size=3)
VARIANTS = st.dictionaries(PHONES.map(tuple), st.sampled_from([1.0, 0.3, 1e-5]), min_size=1)


@QUICK
@given(st.dictionaries(WORD, VARIANTS, min_size=1, max_size=5))
def test_lexicons(tmp_path_factory, weights):
    folder = tmp_path_factory.mktemp("lexicon")
    lexicon = make_lexicon(weights, [["e1", "E1"]], weights)
    save_cmu(folder / "words.dict", lexicon)
    save_kaldi(folder, lexicon)
    for name in ("words.dict", "lexicon.txt"):
        assert (
            make_lexicon(read_dictionary(folder / name), []).pronunciations
            == lexicon.pronunciations
        )
    read = read_weighted(dictionary_file(folder))
    again = make_lexicon(read, [["e1", "E1"]], read)
    assert again.pronunciations == lexicon.pronunciations
    for word in weights:
        assert again.priors_of(word) == pytest.approx(lexicon.priors_of(word), abs=1e-4)
    listed = [
        (folder / f"{kind}_phones.txt").read_text("utf-8") for kind in ("silence", "nonsilence")
    ]
    assert tuple("".join(listed).split()) == lexicon.phones


@QUICK
@given(
    st.lists(st.lists(WORD, max_size=5), max_size=8),
    st.integers(1, 4),
    st.sampled_from(list(ESTIMATORS)),
)
def test_ngram_models(tmp_path_factory, sentences, order, smoothing):
    words = (*SPECIAL_WORDS, *sorted({word for sentence in sentences for word in sentence}))
    text = encode(sentences, {word: index for index, word in enumerate(words)})
    model, path = ESTIMATORS[smoothing](text, words, order), tmp_path_factory.mktemp("lm") / "arpa"
    save_arpa(path, model)
    probe = [*sentences, *(sentence[::-1] for sentence in sentences), ["other"]]
    assert np.allclose(load_arpa(path).logprobs(probe), model.logprobs(probe), atol=1e-4)


def test_a_kaldi_folder_gives_its_priors_to_both_phone_sets(tmp_path, store):
    rows = [
        "!SIL 1.0 SIL",
        "<UNK> 1.0 SPN",
        "THE 0.25 0.1 1.2 0.9 DH IY1",
        "THE 1 0.1 1.2 0.9 DH AH0\t#1",
    ]
    (tmp_path / "lexiconp.txt").write_text("\n".join(rows))
    own = LanguageSettings(dictionary=str(tmp_path), phone_sets=["alternative"])
    language = build_language("en", ["the"], [], own, store)
    assert language.lexicon.pronunciations["the"] == (("DH", "AH0"), ("DH", "IY1"))
    assert language.lexicon_of("alternative").pronunciations["the"] == (("DH", "AX"), ("DH", "IY"))
    for lexicon in (language.lexicon, language.lexicon_of("alternative")):
        assert lexicon.priors == {"the": (0, pytest.approx(np.log(0.25)))}
