"""Counting n-grams, and making a model of their discounted counts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.lm.ngram import BEGIN, END, IMPOSSIBLE, NgramModel, from_tree
from orchestrator.records import Array

_NOTHING = 1e-9  # a probability that rounding error alone can leave


@dataclass(frozen=True)
class Level:
    """The n-grams of one order, sorted by (prefix, word). Indexes are into the order below."""

    prefix: Array  # the n-gram without its last word
    suffix: Array  # the n-gram without its first word
    word: Array
    count: Array

    def history_sums(self, values: Array) -> Array:
        """For each n-gram, the sum of the values of all that have its history."""
        return np.asarray(np.bincount(self.prefix, values)[self.prefix])


def count_ngrams(
    text: Array, size: int, order: int, weights: Sequence[float] | None = None
) -> list[Level]:
    """From encoded text, each sentence counted as often as its weight. Every word is a unigram."""
    text = np.insert(text, np.flatnonzero(np.roll(text, 1) == END), BEGIN)
    weight = np.ones(len(text))
    if weights is not None:
        weight = np.asarray(weights, np.float64)[np.cumsum(text == BEGIN) - 1]
    weight[text == BEGIN] = 0
    every = np.arange(size, dtype=np.int32)
    counts = np.bincount(text, weight, size).astype(np.float64)
    levels = [Level(np.zeros(size, np.int32), every, every, counts)]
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
        levels.append(Level(prefix, suffix, word, np.bincount(index, weight[places])))
        ending = np.full(len(text), -1, np.int32)
        ending[places] = index
    return levels


def discounted_model(
    levels: Sequence[Level],
    words: Sequence[str],
    discount: Callable[[Level], Array],
    prior: Array | None,
    *,
    interpolated: bool = True,
) -> NgramModel:
    """What `discount` takes from each count goes to the order below, and from unigrams to `prior`.

    Unless the model is `interpolated`, it goes just to the words that never followed the history.
    """
    below = np.ones(len(words)) if prior is None else prior.astype(np.float64)
    below[BEGIN] = 0
    below /= below.sum()
    logprobs, backoffs, parents = [], [], []
    first, histories = -1, 1  # of the order below: where it begins in the tree, and its size
    for level in levels:
        taken = discount(level)
        total = np.bincount(level.prefix, level.count, histories)
        freed = np.bincount(level.prefix, taken, histories)
        seen = total > 0
        total[~seen] = 1
        backoff = np.where(seen, freed / total, 1)
        own, lower = (level.count - taken) / total[level.prefix], below[level.suffix]
        below = own + backoff[level.prefix] * lower
        if not interpolated and first >= 0:
            unseen = 1 - np.bincount(level.prefix, lower, histories)
            room = unseen > _NOTHING
            below = np.where(room[level.prefix], own, below)
            backoff[room] /= unseen[room]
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
