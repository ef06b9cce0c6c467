"""Counting n-grams, and making a model of their discounted counts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from orchestrator.lm.ngram import BEGIN, END, IMPOSSIBLE, NgramModel, from_tree, merged_keys
from orchestrator.records import Array

_NOTHING = 1e-9  # a probability that rounding error alone can leave

Encoded = Array | Iterable[Array]  # word ids, all at once or in blocks of whole sentences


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
    text: Encoded, size: int, order: int, weights: Sequence[float] | None = None
) -> list[Level]:
    """Each sentence is counted as often as its weight. Every word is a unigram.

    Of a text in blocks, only one block and the counts so far are in memory.
    """
    runs: list[list[Level]] = []  # each under half the one before, so few merges are of large ones
    done = 0
    for block in [text] if isinstance(text, np.ndarray) else text:
        own = None if weights is None else weights[done : (done := done + (block == END).sum())]
        runs.append(_count_block(block, size, order, own))
        while len(runs) > 1 and 2 * _length(runs[-1]) >= _length(runs[-2]):
            runs.append(_merged(runs.pop(), runs.pop()))
    while len(runs) > 1:
        runs.append(_merged(runs.pop(), runs.pop()))
    return runs[0] if runs else _count_block(np.zeros(0, np.int32), size, order, None)


def _length(levels: Sequence[Level]) -> int:
    return sum(len(level.word) for level in levels)


def _merged(first: Sequence[Level], second: Sequence[Level]) -> list[Level]:
    every, none = first[0].word, Level(*[np.zeros(0, np.int32)] * 4)
    levels = [Level(first[0].prefix, every, every, first[0].count + second[0].count)]
    places = [every, every]  # where each side's n-grams of the order below have gone
    for pair in zip_longest(first[1:], second[1:], fillvalue=none):
        sides = list(zip(pair, places, strict=True))
        own = [
            below[side.prefix].astype(np.int64) * len(every) + side.word for side, below in sides
        ]
        keys = merged_keys(own)
        places = [np.searchsorted(keys, each) for each in own]
        suffix, count = np.empty(len(keys), np.int32), np.zeros(len(keys))
        for (side, below), place in zip(sides, places, strict=True):
            suffix[place] = below[side.suffix]
            count[place] += side.count
        prefix, word = (part.astype(np.int32) for part in np.divmod(keys, len(every)))
        levels.append(Level(prefix, suffix, word, count))
    return levels


def _count_block(
    text: Array, size: int, order: int, weights: Sequence[float] | None
) -> list[Level]:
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
