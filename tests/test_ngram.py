import itertools
import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from orchestrator.lm.kneser_ney import estimate
from orchestrator.lm.mixing import fit_weights, interpolate
from orchestrator.lm.ngram import END, advance, advance_all, from_tree
from orchestrator.lm.pruning import prune, removal_losses


def corpus(seed, count, size=150):
    """Sentences of Zipfian words that depend on the word before."""
    random = np.random.default_rng(seed)
    sentences = []
    for _ in range(count):
        steps = random.zipf(1.6, random.integers(1, 9))
        sentences.append(
            [f"w{min(a * b, size)}" for a, b in itertools.pairwise([1, *steps.tolist()])]
        )
    return sentences


class Textbook:
    """Chen and Goodman's equations, on dictionaries, sharing nothing with the estimator."""

    def __init__(self, sentences, order):
        raw = Counter(
            tuple(padded[i : i + n])
            for padded in (["<s>", *sentence, "</s>"] for sentence in sentences)
            for n in range(1, order + 1)
            for i in range(len(padded) - n + 1)
        )
        del raw["<s>",]
        contexts = Counter(ngram[1:] for ngram in raw)
        self.followers, sizes = defaultdict(dict), Counter()
        for ngram, count in raw.items():
            count = count if len(ngram) == order or ngram[0] == "<s>" else contexts[ngram]
            self.followers[ngram[:-1]][ngram[-1]] = count
            sizes[len(ngram), count] += 1
        self.discount = {}
        for n, k in itertools.product(range(1, order + 1), (1, 2, 3)):
            y = sizes[n, 1] / (sizes[n, 1] + 2 * sizes[n, 2])
            self.discount[n, k] = k - (k + 1) * y * sizes[n, k + 1] / sizes[n, k]

    def probability(self, history, word):
        uniform = 1 / (len(self.followers[()]) + 1)
        lower = self.probability(history[1:], word) if history else uniform
        if not (counts := self.followers.get(history)):
            return lower
        taken = {w: self.discount[len(history) + 1, min(c, 3)] for w, c in counts.items()}
        kept = counts.get(word, 0) - taken.get(word, 0)
        return (kept + sum(taken.values()) * lower) / sum(counts.values())


def distribution(model, state):
    words = np.arange(len(model.words), dtype=np.int32)
    return np.exp(advance_all(model.tables, np.full_like(words, state), words)[0])


def assert_proper(model):
    states = np.arange(len(model.backoff_state))
    assert np.all(model.backoff_state < states)
    assert np.all(np.diff(model.offsets) > 0)
    assert model.word[: len(model.words)].tolist() == list(range(len(model.words)))
    assert np.allclose([distribution(model, state).sum() for state in states], 1, atol=1e-4)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_probabilities_equal_the_textbook(order):
    train, test = corpus(3, 1500, 5000), corpus(1, 60, 5000)
    textbook = Textbook(train, order)
    assert min(textbook.discount.values()) > 0
    expected = [
        textbook.probability(tuple(padded[max(i - order + 1, 0) : i]), padded[i])
        for padded in (["<s>", *sentence, "</s>"] for sentence in test)
        for i in range(1, len(padded))
    ]
    assert np.allclose(estimate(train, order).logprobs(test), np.log(expected), atol=1e-5)


@pytest.mark.parametrize("sentences", [[], [[]], [["a"]], [["a", "b"]] * 9, corpus(0, 200)])
def test_any_corpus_gives_a_distribution(sentences):
    model = estimate(sentences, 4, vocabulary=["a", "unseen", "w1", "w2", "w4"])
    assert_proper(model)
    assert distribution(model, model.start)[1:].min() > 1e-6


def test_weights_count_like_repetition():
    sentences, test = corpus(0, 100), corpus(1, 20)
    weights = [index % 3 for index in range(100)]
    repeated = [s for s, weight in zip(sentences, weights, strict=True) for _ in range(weight)]
    plain = estimate(repeated, 3)
    weighted = estimate(sentences, 3, vocabulary=plain.words, weights=weights)
    assert np.allclose(weighted.logprobs(test), plain.logprobs(test))


def test_a_fractional_weight_counts_for_less():
    model = estimate([["a"], ["b"], ["c"]], 2, weights=[0.2, 0.7, 1.6])
    assert_proper(model)
    assert np.all(np.diff(distribution(model, model.start)[3:]) > 0)


def test_perplexity_leaves_out_unknown_words():
    model = estimate([], 1, vocabulary="abc")
    assert model.perplexity([["a", "zebra", "b"]]) == pytest.approx(5)


def test_interpolation_is_exact_on_the_ngrams_it_holds():
    sentences = corpus(0, 80)
    first, second = estimate(sentences, 3), estimate([*corpus(1, 50), ["new"]], 2)
    mixed = interpolate([first, second], [3, 1])
    assert_proper(mixed)
    shared = [sentence for sentence in sentences if set(sentence) <= set(second.words)]
    expected = 0.75 * np.exp(first.logprobs(shared)) + 0.25 * np.exp(second.logprobs(shared))
    assert np.allclose(np.exp(mixed.logprobs(shared)), expected, rtol=1e-4)
    assert mixed.logprobs([["new"]])[0] == pytest.approx(
        math.log(0.25) + second.logprobs([["new"]])[0], abs=1e-4
    )


def test_mixture_weights_are_recovered():
    tables = np.array([[0.7, 0.2, 0.1], [0.1, 0.2, 0.7]])
    words = np.repeat([0, 1, 2], np.round(10_000 * np.array([0.3, 0.7]) @ tables).astype(int))
    assert np.allclose(fit_weights(np.log(tables[:, words])), [0.3, 0.7], atol=0.005)


def test_removal_loss_is_the_relative_entropy():
    model = estimate(corpus(0, 100), 2)
    parent = model.parents()
    losses, _ = removal_losses(model, parent)
    for arc in range(len(model.words), len(parent), 17):
        keep = np.arange(len(parent)) != arc
        without = from_tree(model.words, parent[keep], model.word[keep], model.logprob[keep])
        history = int(parent[arc])
        p, q = (distribution(m, advance(m.tables, 0, history)[1]) for m in (model, without))
        expected = math.exp(model.logprob[history or END]) * np.sum(p * np.log(p / q))
        assert losses[arc] == pytest.approx(expected, rel=0.01, abs=1e-7)


def test_pruning_meets_its_size_and_costs_perplexity_gradually():
    model, test = estimate(corpus(0, 2000), 4), corpus(1, 300)
    perplexities = []
    for size in (0, 30, 400):
        pruned = prune(model, size, order=3)
        assert_proper(pruned)
        assert len(pruned.word) == len(model.words) + size
        assert pruned.order <= 3
        perplexities.append(pruned.perplexity(test))
    assert perplexities == sorted(perplexities, reverse=True)
    assert prune(model, 10**6) is model
