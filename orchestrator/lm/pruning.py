"""Relative-entropy pruning of a back-off model (Stolcke 1998)."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from orchestrator.lm.ngram import BEGIN, END, NgramModel, advance_all, from_tree, order_bounds
from orchestrator.records import Array

_TOLERANCE = 0.01


def prune(model: NgramModel, size: int, order: int | None = None) -> NgramModel:
    """Keep all unigrams and the `size` longer n-grams, up to `order`, that matter most."""
    if len(model.word) <= len(model.words) + size and model.order <= (order or model.order):
        return model
    parent = model.parents()
    bounds = order_bounds(parent)[: (order or model.order) + 1]
    parent = parent[: bounds[-1]]
    loss, totals = removal_losses(model, parent)
    # An n-gram stays as long as any that extends it.
    for low, high in reversed(list(pairwise(bounds[1:]))):
        np.maximum.at(loss, parent[low:high], loss[low:high])
    kept = np.sort(np.argsort(-loss, kind="stable")[: len(model.words) + size])
    places = np.full(len(parent) + 1, -1, np.int32)
    places[kept] = np.arange(len(kept))
    pruned = from_tree(model.words, places[parent[kept]], model.word[kept], model.logprob[kept])
    # Some ARPA files hold scores that are no distribution. Such a history keeps its own weight.
    states = model.target[kept[pruned.entries()]]
    improper = np.abs(totals[states] - 1) > _TOLERANCE
    pruned.backoff_weight[1:][improper] = model.backoff_weight[states[improper]]
    return pruned


def removal_losses(model: NgramModel, parent: Array) -> tuple[Array, Array]:
    """The relative entropy, in nats, that removing each n-gram alone would cause.

    `parent` is `model.parents()` up to the end of some order. Unigrams get infinity.
    The second result is the total probability in each state that owns any of these n-grams.
    """
    first, end = len(model.words), len(parent)
    path = model.logprob[:end].astype(np.float64)
    path[BEGIN] = path[END]  # sentences begin as often as they end
    bounds = order_bounds(parent)
    for low, high in pairwise(bounds[1:]):
        path[low:high] += path[parent[low:high]]
    source, logprob = model.sources()[first:end], model.logprob[first:end].astype(np.float64)
    below, _ = advance_all(model.tables, model.backoff_state[source], model.word[first:end])
    own, lower = np.exp(logprob), np.exp(below)
    held, held_below = np.bincount(source, own), np.bincount(source, lower)
    totals = held + np.exp(model.backoff_weight[: len(held)]) * (1 - held_below)
    left, left_below = (np.maximum(1 - mass, 1e-12)[source] for mass in (held, held_below))
    weight = np.log((left + own) / (left_below + lower))
    change = own * (below + weight - logprob) + left * (weight - model.backoff_weight[source])
    losses = -np.exp(path[parent[first:]]) * change
    return np.concatenate((np.full(first, np.inf), losses)), totals
