import math
import re
import shutil
import subprocess

import numpy as np
import pytest
from pocketsphinx import NGramModel

from orchestrator.errors import CrosspassError
from orchestrator.lm.exchange import load_arpa, respell, save_arpa
from orchestrator.lm.kneser_ney import estimate
from orchestrator.lm.pruning import prune

LN10 = math.log(10)
SMALL = """made by hand
\\data\\
ngram 1=4
ngram 2=3
ngram 3=1

\\1-grams:
-1.0 a -0.5
-2.0\tb\t-0.25
-99 <s> -0.75
-0.5 </s>

\\2-grams:
-0.3 a b -0.125
-0.1 <s> a -1.5
-0.6 <s> </s>

\\3-grams:
-0.2 <s> a b

\\end\\
"""


def sentences(seed, count):
    random = np.random.default_rng(seed)
    return [[f"w{min(w, 30)}" for w in random.zipf(1.4, 6)] for _ in range(count)]


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.arpa").write_text(SMALL, encoding="utf-16", newline="\r\n")
    return load_arpa(tmp_path / "small.arpa")


def test_backing_off_by_hand(small):
    expected = [-0.1, -0.2, -0.125 - 0.25 - 1.0, -0.5 - 0.5]
    assert np.allclose(small.logprobs([["a", "b", "a"]]) / LN10, expected)


def test_respelling_keeps_the_scores_that_remain(small):
    model = respell(small, ["<s>", "</s>", "<unk>", "x", None], added=["y"])
    assert model.words[3:] == ("x", "y")
    assert np.allclose(model.logprobs([["x", "x"]]), small.logprobs([["a", "a"]]))
    assert model.logprobs([["y"]])[0] < -200


def test_pruning_keeps_the_weight_of_an_unnormalised_history(small):
    pruned = prune(small, 100, order=2)
    assert pruned.order == 2
    assert pruned.logprobs([["b"]])[0] / LN10 == pytest.approx(-0.75 - 2.0)


@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz"])
def test_round_trip(tmp_path, name, small):
    for model in (estimate(sentences(0, 200), 4), small):
        save_arpa(tmp_path / name, model)
        again = load_arpa(tmp_path / name)
        assert again.words == model.words
        for ours, theirs in zip(model.tables, again.tables, strict=True):
            assert np.allclose(ours, theirs, atol=1e-4)


def assert_pocketsphinx_agrees(path, text):
    model, peer = load_arpa(path), NGramModel.readfile(str(path))
    expected = [
        peer.prob(padded[i::-1][:3]) * math.log(1.0001)
        for padded in (["<s>", *sentence, "</s>"] for sentence in text)
        for i in range(1, len(padded))
    ]
    assert np.allclose(model.logprobs(text), expected, atol=0.01)


def test_pocketsphinx_scores_our_file_alike(tmp_path):
    save_arpa(tmp_path / "lm.arpa", estimate(sentences(0, 300), 3))
    assert_pocketsphinx_agrees(tmp_path / "lm.arpa", sentences(1, 30))


@pytest.mark.skipif(not shutil.which("irstlm"), reason="needs IRSTLM")
def test_irstlm_finds_the_same_perplexity(tmp_path):
    model, test = estimate(sentences(0, 500), 4), sentences(1, 50)
    save_arpa(tmp_path / "lm.arpa", model)
    (tmp_path / "test").write_text("".join(f"<s> {' '.join(words)} </s>\n" for words in test))
    command = ["irstlm", "compile-lm", "lm.arpa", "--eval=test"]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    perplexity = float(re.search(r" PP=(\S+)", output.stdout)[1])
    assert model.perplexity(test) == pytest.approx(perplexity, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", r"no \\data\\ line"),
        ("\\end\\", "", "cut short"),
        ("ngram 2=3", "ngram 2=5", "declares 5 2-grams, but there are 3"),
        ("-0.3 a b", "-0.3 a c", ":14: c is not among"),
        ("-0.3 a b", "nan a b", ":14: this is no 2-gram"),
        ("-0.2 <s> a b", "-0.2 a b", ":19: this is no 3-gram"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    (tmp_path / "lm").write_text(SMALL.replace(old, new))
    with pytest.raises(CrosspassError, match=message):
        load_arpa(tmp_path / "lm")


def test_kaldi_samples(shared, caplog):
    def score(name, words):
        return load_arpa(shared / "samples/kaldi" / name).logprobs([words]).sum() / LN10

    assert score("input.arpa", ["a", "b"]) == pytest.approx(-1.3049 - 0.34958 - 0.2394)
    assert score("unused_backoffs.arpa", "abb") == pytest.approx(
        -1.3049 - 0.34958 - 0.01888 - 4.333333
    )
    assert score("missing_backoffs.arpa", "ab") == pytest.approx(-1.3049 - 0.34958 - 4.333333)
    assert "history is missing" in caplog.text
    with pytest.raises(CrosspassError, match="<s> is not among"):
        score("missing_bos.arpa", [])


@pytest.mark.parametrize("name", ["turtle.lm", "100.lm.gz"])
def test_sphinx_samples(shared, name):
    path = shared / "samples/pocketsphinx" / name
    words = load_arpa(path).words[3:]
    picks = np.random.default_rng(0).integers(len(words), size=(40, 3))
    assert_pocketsphinx_agrees(path, [[words[i] for i in row] for row in picks])
