"""Interpolated modified Kneser-Ney estimation (Chen and Goodman 1998)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.lm.ngram import (
    BEGIN,
    END,
    IMPOSSIBLE,
    SPECIAL_WORDS,
    NgramModel,
    encode,
    from_tree,
)
from orchestrator.records import Array

_FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)


@dataclass(frozen=True)
class _Level:
    """The n-grams of one order, sorted by (prefix, word). Indexes are into the order below."""

    prefix: Array  # the n-gram without its last word
    suffix: Array  # the n-gram without its first word
    word: Array
    count: Array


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
    text: Array,
    words: Sequence[str],
    order: int,
    *,
    weights: Sequence[float] | None = None,
    prior: Array | None = None,
) -> NgramModel:
    """As `estimate`, from the word ids that `encode` gives.

    Unigrams are interpolated with `prior`, (words,) and positive, or else a uniform distribution.
    """
    levels = _count(text, len(words), order, weights)
    below = np.ones(len(words)) if prior is None else prior.astype(np.float64)
    below[BEGIN] = 0
    below /= below.sum()
    logprobs, backoffs, parents = [], [], []
    first, histories = -1, 1  # of the order below: where it begins in the tree, and its size
    for level in levels:
        taken = np.interp(level.count, (0, 1, 2, 3), (0, *discounts(level.count)))
        total = np.bincount(level.prefix, level.count, histories)
        freed = np.bincount(level.prefix, taken, histories)
        seen = total > 0
        total[~seen] = 1
        backoff = np.where(seen, freed / total, 1)
        own = (level.count - taken) / total[level.prefix]
        below = own + backoff[level.prefix] * below[level.suffix]
        with np.errstate(divide="ignore"):
            logprobs.append(np.maximum(np.log(below), IMPOSSIBLE).astype(np.float32))
        backoffs.append(np.log(backoff).astype(np.float32))
        parents.append(level.prefix + first)
        first, histories = first + histories, len(level.word)
    return from_tree(
        words,
        np.concatenate(parents),
        np.concatenate([level.word for level in levels]),
        np.concatenate(logprobs),
        np.concatenate([*backoffs[1:], np.zeros(histories, np.float32)]),
    )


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


def _count(text: Array, size: int, order: int, weights: Sequence[float] | None) -> list[_Level]:
    """Raw counts at the highest order and after "<s>"; elsewhere, the number of left contexts."""
    text = np.insert(text, np.flatnonzero(np.roll(text, 1) == END), BEGIN)
    weight = np.ones(len(text))
    if weights is not None:
        weight = np.asarray(weights, np.float64)[np.cumsum(text == BEGIN) - 1]
    weight[text == BEGIN] = 0
    every = np.arange(size, dtype=np.int32)
    counts = np.bincount(text, weight, size).astype(np.float64)
    levels = [_Level(np.zeros(size, np.int32), every, every, counts)]
    ending = text  # the n-gram of the latest order that ends at each position, or -1
    for _ in range(1, order):
        places = np.flatnonzero((weight[1:] > 0) & (ending[:-1] >= 0)) + 1
        if not len(places):
            break
        keys, index = np.unique(
            ending[places - 1].astype(np.int64) * size + text[places], return_inverse=True
        )
        suffix = np.empty(len(keys), np.int32)
        suffix[index] = ending[places]
        prefix, word = (part.astype(np.int32) for part in np.divmod(keys, size))
        count = np.bincount(index, weight[places])
        lower = levels[-1].count
        contexts = np.bincount(suffix, np.minimum(count, 1), len(lower))
        np.copyto(lower, contexts, where=contexts > 0)
        levels.append(_Level(prefix, suffix, word, count))
        ending = np.full(len(text), -1, np.int32)
        ending[places] = index
    return levels
