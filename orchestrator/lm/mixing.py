"""Linear interpolation of n-gram models into one back-off model."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from orchestrator.lm.ngram import (
    IMPOSSIBLE,
    NgramModel,
    advance_all,
    from_tree,
    merged_keys,
    order_bounds,
)
from orchestrator.records import Array


def interpolate(models: Sequence[NgramModel], weights: Sequence[float]) -> NgramModel:
    """Every n-gram of any model gets the weighted mean of their probabilities.

    The vocabulary is the first model's followed by the others' new words; a model gives no
    probability to a word that it lacks. Back-off weights make each history sum to one again.
    """
    words = tuple(dict.fromkeys(word for model in models for word in model.words))
    ids = {word: index for index, word in enumerate(words)}
    renamings = [np.array([ids[word] for word in model.words], np.int32) for model in models]
    parent, word = _union(models, renamings, len(words))
    bounds = order_bounds(parent)
    mean = np.zeros(len(word))
    for model, renaming, weight in zip(models, renamings, weights, strict=True):
        own = np.full(len(words), -1, np.int32)
        own[renaming] = np.arange(len(renaming))
        states = np.zeros(len(word) + 1, np.int32)  # the last stands for the parent -1
        for low, high in pairwise(bounds):
            known = low + np.flatnonzero(own[word[low:high]] >= 0)
            logprobs, states[known] = advance_all(
                model.tables, states[parent[known]], own[word[known]]
            )
            mean[known] += weight / sum(weights) * np.exp(logprobs)
    with np.errstate(divide="ignore"):
        return from_tree(words, parent, word, np.maximum(np.log(mean), IMPOSSIBLE))


def fit_weights(logprobs: Array, iterations: int = 50) -> Array:
    """The mixture weights, by EM, that best explain (models, words) held-out log probabilities.

    Each model is credited with one word beforehand, so that little evidence silences none.
    """
    probabilities = np.exp(logprobs - logprobs.max(axis=0))
    weights = np.full(len(logprobs), 1 / len(logprobs))
    for _ in range(iterations):
        shares = weights[:, None] * probabilities
        weights = (shares / shares.sum(axis=0)).sum(axis=1) + 1
        weights /= weights.sum()
    return weights


def _union(
    models: Sequence[NgramModel], renamings: Sequence[Array], size: int
) -> tuple[Array, Array]:
    """The parents and last words of the tree that holds all the models' n-grams."""
    parents = [model.parents() for model in models]
    bounds = [order_bounds(parent) for parent in parents]
    # Where each model's arcs are in the new tree, filled in one order at a time.
    places = [np.resize(r, len(p)) for r, p in zip(renamings, parents, strict=True)]
    levels, total = [np.arange(size, dtype=np.int64) - size], size
    for n in range(2, max(model.order for model in models) + 1):
        spans = {m: slice(b[n - 1], b[n]) for m, b in enumerate(bounds) if n < len(b)}
        keys = {
            m: places[m][parents[m][span]].astype(np.int64) * size
            + renamings[m][models[m].word[span]]
            for m, span in spans.items()
        }
        levels.append(merged_keys(list(keys.values())))
        for m, span in spans.items():
            places[m][span] = total + np.searchsorted(levels[-1], keys[m])
        total += len(levels[-1])
    parent, word = np.divmod(np.concatenate(levels), size)
    return parent.astype(np.int32), word.astype(np.int32)
