"""Several n-gram models scored together word by word, with no merged model ever built."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.lm.ngram import END, IMPOSSIBLE, NgramModel, Tables, advance
from orchestrator.records import Array

MOST_MODELS = 6
_UNCOUNTED = np.zeros((0, 2), np.float32)
_UNSCALED = np.zeros(0, np.float32)


class BlendTables(NamedTuple):
    """A `Blend` as compiled code takes it. `models` is padded, so that one compilation serves."""

    models: tuple[Tables, ...]
    weights: Array
    starts: Array
    first_histories: Array
    second_histories: Array
    factors: Array
    masses: Array
    totals: Array


@dataclass(frozen=True, eq=False)
class Blend:
    """The exact linear interpolation of up to `MOST_MODELS` models.

    Each model's words are the first model's, or the beginning of them. Where the first two have
    `histories`, their counts are merged instead, each count multiplied by its model's weight.
    Otherwise the first may have a `scaling`.
    """

    models: tuple[NgramModel, ...]
    weights: tuple[float, ...]  # sum to one
    histories: tuple[Histories, Histories] | None = None
    scaling: Scaling | None = None

    @classmethod
    def of(cls, lm: Lm) -> Blend:
        return lm if isinstance(lm, Blend) else cls((lm,), (1.0,))

    def including(self, model: NgramModel, weight: float) -> Blend:
        weights = (*(own * (1 - weight) for own in self.weights), weight)
        return replace(self, models=(*self.models, model), weights=weights)

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)

    @cached_property
    def tables(self) -> BlendTables:
        padded = self.models + self.models[:1] * (MOST_MODELS - len(self.models))
        first, second = [h.table for h in self.histories] if self.histories else [_UNCOUNTED] * 2
        own = self.scaling
        return BlendTables(
            tuple(model.tables for model in padded),
            np.array(self.weights, np.float64),
            np.array([model.start for model in self.models], np.int32),
            first,
            second,
            *((own.factors, own.masses, own.totals) if own else [_UNSCALED] * 3),
        )


@dataclass(frozen=True, eq=False)
class Histories:
    """What count merging needs to know of a model's states."""

    table: Array  # (states, 2) float32: the history's length, and its count in the model's text

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)


@dataclass(frozen=True, eq=False)
class Scaling:
    """Each word's probability is multiplied by its factor, and every history normalised again."""

    factors: Array  # (words,) float32, like the rest, which follows from it and the model
    masses: Array = field(compare=False)  # (arcs,) what each n-gram has beyond its back-off share
    totals: Array = field(compare=False)  # the normalisers of the first states


Lm = NgramModel | Blend


def text_logprobs(lm: Lm, text: Array) -> Array:
    """The log probability of each word id of `text`, in which END closes every sentence."""
    return _score_blended(Blend.of(lm).tables, text.astype(np.int32, copy=False))


@njit(cache=True, nogil=True, error_model="numpy")
def advance_blend(blend: BlendTables, states: Array, word: int) -> float:
    """The log probability of `word`. `states`, one for each model, move on in place."""
    total, merged = 0.0, 0
    if len(blend.first_histories):
        total, merged = _merged(blend, states[0], states[1], word), 2
    for index in range(len(states)):
        tables = blend.models[index]
        if word >= tables.offsets[1]:
            states[index] = 0
            continue
        weight = blend.weights[index]
        if not index and len(blend.factors):
            weight *= blend.factors[word] / _normaliser(blend, states[0])
        logprob, states[index] = advance(tables, states[index], word)
        if index >= merged:
            total += weight * math.exp(logprob)
    return math.log(total) if total > 0 else IMPOSSIBLE


@njit(cache=True, nogil=True, fastmath=True)
def _normaliser(blend: BlendTables, state: int) -> float:
    tables, total, left = blend.models[0], 0.0, 1.0
    while state >= len(blend.totals):
        for arc in range(tables.offsets[state], tables.offsets[state + 1]):
            total += left * blend.masses[arc] * blend.factors[tables.word[arc]]
        left *= math.exp(tables.backoff_weight[state])
        state = tables.backoff_state[state]
    return total + left * blend.totals[state]


@njit(cache=True, nogil=True, error_model="numpy")
def _merged(blend: BlendTables, first: int, second: int, word: int) -> float:
    """Weighted discounted counts over weighted history counts; the rest goes to shorter histories.

    The result is scaled by the two models' joint weight.
    """
    total, left = 0.0, blend.weights[0] + blend.weights[1]
    while True:
        length = max(blend.first_histories[first, 0], blend.second_histories[second, 0])
        count = discounted = freed = 0.0
        for index in range(2):
            state, tables = second if index else first, blend.models[index]
            histories = blend.second_histories if index else blend.first_histories
            if histories[state, 0] < length:
                continue
            seen = blend.weights[index] * histories[state, 1]
            own = math.exp(advance(tables, state, word)[0])
            if state:
                shorter, spare = tables.backoff_state[state], math.exp(tables.backoff_weight[state])
                own -= spare * math.exp(advance(tables, shorter, word)[0])
                freed += seen * spare
                first, second = (first, shorter) if index else (shorter, second)
            count += seen
            discounted += seen * max(own, 0.0)
        total += left * discounted / count
        left *= freed / count
        if not length:
            return total


@njit(cache=True, nogil=True)
def _score_blended(blend: BlendTables, text: Array) -> Array:
    logprobs, states = np.empty(len(text)), blend.starts.copy()
    for place in range(len(text)):
        logprobs[place] = advance_blend(blend, states, np.int64(text[place]))
        if text[place] == END:
            states = blend.starts.copy()
    return logprobs
