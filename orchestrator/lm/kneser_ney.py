"""Interpolated modified Kneser-Ney estimation (Chen and Goodman 1998)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from orchestrator.lm.counts import Encoded, Level, count_ngrams, discounted_model
from orchestrator.lm.ngram import SPECIAL_WORDS, NgramModel, encode
from orchestrator.records import Array

_FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


def estimate(
    sentences: Sequence[Sequence[str]],
    order: int = 4,
    *,
    vocabulary: Iterable[str] | None = None,
    weights: Sequence[float] | None = None,
) -> NgramModel:
    """A model of the sentences, each counted as often as its weight, which may be fractional.

    With a `vocabulary` the model has those words in that order, and counts others as "<unk>".
    """
    if vocabulary is None:
        vocabulary = sorted({word for sentence in sentences for word in sentence})
    words = tuple(dict.fromkeys((*SPECIAL_WORDS, *vocabulary)))
    text = encode(sentences, {word: index for index, word in enumerate(words)})
    return estimate_encoded(text, words, order, weights=weights)


def estimate_encoded(
    text: Encoded,
    words: Sequence[str],
    order: int,
    *,
    weights: Sequence[float] | None = None,
    prior: Array | None = None,
) -> NgramModel:
    """As `estimate`, from the word ids that `encode` gives.

    Unigrams are interpolated with `prior`, (words,) and positive, or else a uniform distribution.
    """
    levels = count_ngrams(text, len(words), order, weights)
    # Below the highest order an n-gram counts its left contexts, unless it begins with "<s>".
    for lower, level in pairwise(levels):
        contexts = np.bincount(level.suffix, np.minimum(level.count, 1), len(lower.count))
        np.copyto(lower.count, contexts, where=contexts > 0)
    return discounted_model(levels, words, _discount, prior)


def _discount(level: Level) -> Array:
    return np.asarray(np.interp(level.count, (0, 1, 2, 3), (0, *discounts(level.count))))


def discounts(counts: Array) -> tuple[float, float, float]:
    """What is taken from a count of 1, of 2, and of 3 or more.

    Where there are too few n-grams for the estimate to lie in range, fixed values stand in.
    """
    n = np.bincount(np.minimum(np.ceil(counts - 1e-9), 5).astype(np.int64), minlength=6)
    if n[1:5].min() == 0:
        return _FALLBACK_DISCOUNTS
    y = n[1] / (n[1] + 2 * n[2])
    one, two, more = (float(k - (k + 1) * y * n[k + 1] / n[k]) for k in (1, 2, 3))
    return (one, two, more) if min(one, two, more) > 0 else _FALLBACK_DISCOUNTS
