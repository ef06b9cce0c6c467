"""Witten-Bell and Good-Turing against their equations on dictionaries, and against IRSTLM."""

import shutil
import subprocess
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest
from test_ngram import assert_proper, corpus

from orchestrator.lm.counts import count_ngrams
from orchestrator.lm.exchange import load_arpa
from orchestrator.lm.ngram import SPECIAL_WORDS, encode
from orchestrator.lm.smoothing import ESTIMATORS

TRAIN, TEST = corpus(3, 1500, 5000), corpus(1, 25, 5000)


def estimate(name, sentences, order):
    words = (*SPECIAL_WORDS, *sorted({word for sentence in sentences for word in sentence}))
    return ESTIMATORS[name](encode(sentences, {w: i for i, w in enumerate(words)}), words, order)


@pytest.mark.parametrize("weighted", [False, True])
def test_counting_in_blocks_equals_counting_at_once(weighted):
    sentences = [[], ["lone"], *TRAIN]
    words = (*SPECIAL_WORDS, *sorted({word for sentence in sentences for word in sentence}))
    ids = {word: index for index, word in enumerate(words)}
    weights = np.arange(len(sentences)) % 3 / 2 if weighted else None
    cuts = pairwise([0, 1, 1, 2, 900, 950, 1000, 1400, len(sentences)])
    blocks = (encode(sentences[first:last], ids) for first, last in cuts)
    found, expected = (
        count_ngrams(text, len(words), 4, weights) for text in (blocks, encode(sentences, ids))
    )
    np.testing.assert_equal(list(map(vars, found)), list(map(vars, expected)))


def events(sentences, order):
    for padded in (("<s>", *sentence, "</s>") for sentence in sentences):
        yield from ((padded[max(i - order + 1, 0) : i], padded[i]) for i in range(1, len(padded)))


@pytest.fixture(scope="module")
def followers():
    counts = defaultdict(Counter)
    for history, word in events(TRAIN, 3):
        for start in range(len(history) + 1):
            counts[history[start:]][word] += 1
    return dict(counts)


def test_witten_bell_equals_its_equation(followers):
    def probability(history, word):
        lower = probability(history[1:], word) if history else 1 / (len(followers[()]) + 1)
        seen = followers.get(history)
        return (seen[word] + len(seen) * lower) / (seen.total() + len(seen)) if seen else lower

    expected = np.log([probability(*event) for event in events(TEST, 3)])
    assert np.allclose(estimate("witten_bell", TRAIN, 3).logprobs(TEST), expected, atol=1e-5)


def test_good_turing_frees_the_share_of_the_singletons(followers):
    model = estimate("good_turing", TRAIN, 3)
    trigrams = {history: seen for history, seen in followers.items() if len(history) == 2}
    sizes = Counter(count for seen in trigrams.values() for count in seen.values())
    ratios = defaultdict(set)
    for history, seen in trigrams.items():
        if 1 in seen.values():
            start = history[history[0] == "<s>" :]
            for word, count in seen.items():
                logprob = model.logprobs([[*start, word]])[len(start)]
                ratios[count].add(round(np.exp(logprob) * seen.total() / count, 4))
    assert all(np.ptp(list(kept)) < 2e-4 for kept in ratios.values())
    kept = {count: max(values) for count, values in ratios.items()}
    freed = sum(sizes[count] * count * (1 - share) for count, share in kept.items())
    assert freed == pytest.approx(sizes[1], rel=0.01)
    assert all(share == 1 for count, share in kept.items() if count > 7)
    # What is taken from a count is proportional to what Good and Turing would take.
    turing = [1 - (count + 1) * sizes[count + 1] / (count * sizes[count]) for count in (1, 2)]
    assert (1 - kept[1]) / (1 - kept[2]) == pytest.approx(turing[0] / turing[1], rel=0.01)


@pytest.mark.parametrize("name", ["witten_bell", "good_turing"])
@pytest.mark.parametrize(
    "sentences", [[], [["a"]], [["a", "b"]] * 9, corpus(0, 200, 6), TRAIN[:150]]
)
def test_any_corpus_gives_a_distribution(name, sentences):
    model = estimate(name, sentences, 4)
    assert_proper(model)
    assert model.logprobs([["unseen", "b", "a"]]).min() > -30


@pytest.mark.skipif(not shutil.which("irstlm"), reason="needs IRSTLM")
def test_witten_bell_agrees_with_irstlm(tmp_path):
    """Only the unigrams' floor differs, so the text is made of words that are common."""
    train, test = corpus(0, 2000, 12), corpus(1, 40, 12)
    (tmp_path / "text").write_text("".join(f"<s> {' '.join(words)} </s>\n" for words in train))
    command = ["irstlm", "tlm", "-tr=text", "-n=3", "-lm=wb", "-ps=no", "-o=lm.arpa"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    ours, theirs = estimate("witten_bell", train, 3), load_arpa(tmp_path / "lm.arpa")
    assert np.abs(ours.logprobs(test) - theirs.logprobs(test)).mean() < 0.01
    assert (
        np.abs(estimate("kneser_ney", train, 3).logprobs(test) - theirs.logprobs(test)).mean()
        > 0.01
    )
