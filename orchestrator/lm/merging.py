"""Count merging: a background model and a contemporary one, weighted history by history."""

from __future__ import annotations

import numpy as np
from numba import njit

from orchestrator.lm.adaptation import known_logprobs
from orchestrator.lm.blend import Blend, Histories
from orchestrator.lm.ngram import END, NgramModel, Tables, advance
from orchestrator.records import Array

_RATIOS = 2.0 ** np.arange(-4, 9)  # what a contemporary count may be worth, in background counts


def count_histories(model: NgramModel, text: Array) -> Histories:
    """How often each of the model's histories occurs in `text`; at least once."""
    table = np.zeros((len(model.backoff_state), 2), np.float32)
    shorter = 1  # states are in order of length, and the arcs of one length lead to the next
    while shorter < len(table):
        table[shorter:, 0] += 1
        shorter = max(shorter + 1, model.target[: model.offsets[shorter]].max() + 1)
    table[:, 1] = np.maximum(_visits(model.tables, model.start, text.astype(np.int32)), 1)
    return Histories(table)


def merge_counts(
    models: tuple[NgramModel, NgramModel], histories: tuple[Histories, Histories], heard: Array
) -> Blend:
    """The merger, of the background and the contemporary model, that best explains `heard`."""
    blends = [Blend(models, (1 / (1 + r), r / (1 + r)), histories) for r in _RATIOS.tolist()]
    return max(blends, key=lambda blend: known_logprobs(blend, heard).sum())


@njit(cache=True, nogil=True)
def _visits(tables: Tables, start: int, text: Array) -> Array:
    visits, state = np.zeros(len(tables.backoff_state), np.int64), start
    for word in text:
        visits[state] += 1
        state = start if word == END else advance(tables, state, word)[1]
    for state in range(len(visits) - 1, 0, -1):
        visits[tables.backoff_state[state]] += visits[state]
    return visits
