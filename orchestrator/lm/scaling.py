"""Unigram scaling: a model takes on a topic's word frequencies, and keeps what it knows of context.

P'(w | h) is proportional to P(w | h) (topic(w) / general(w))^power.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from orchestrator.jobs.store import Store
from orchestrator.lm.blend import Blend, Scaling
from orchestrator.lm.ngram import END, SPECIAL_WORDS, NgramModel, advance_all
from orchestrator.records import Array

_STEPS = 6  # words after which the model is taken to have forgotten how it began
_RAREST = 1e-9


@dataclass(frozen=True, eq=False)
class Scalable:
    model: NgramModel
    masses: Array  # (arcs,) what each n-gram has beyond its back-off share
    frequencies: Array  # (words,) in the text that the model would write

    @classmethod
    def of(cls, model: NgramModel, store: Store) -> Scalable:
        return cls(model, *store.run(_masses_and_frequencies, model))

    def frequencies_in(self, text: Array) -> Array:
        """(words,) Sentence marks and "<unk>" tell nothing of a topic, so they keep the model's."""
        marks, counts = len(SPECIAL_WORDS), np.bincount(text, minlength=len(self.frequencies))
        found = self.frequencies.copy()
        if words := counts[marks:].sum():
            found[marks:] = counts[marks:] * (found[marks:].sum() / words)
        return found

    def scaled(self, frequencies: Array, power: float) -> Blend:
        model = self.model
        if not power:
            return Blend.of(model)
        factors = ((frequencies / self.frequencies) ** power).astype(np.float32)
        short = model.target[: len(factors)].max() + 1  # the histories of at most one word
        end = model.offsets[short]
        rows = self.masses[:end], model.word[:end], model.offsets[: short + 1]
        totals = csr_matrix(rows, (short, len(factors))) @ factors
        totals[1:] += np.exp(model.backoff_weight[1:short]) * totals[0]
        return Blend((model,), (1.0,), scaling=Scaling(factors, self.masses, totals))


def _masses_and_frequencies(model: NgramModel) -> tuple[Array, Array]:
    """A model's unigrams are made for backing off, so the frequencies come from running it."""
    source, states = model.sources(), len(model.backoff_state)
    spare = np.exp(model.backoff_weight)
    spare[0] = 0
    shorter = np.maximum(model.backoff_state, 0)
    below, lower_target = advance_all(model.tables, shorter[source], model.word)
    own, shared = np.exp(model.logprob), spare[source] * np.exp(below, dtype=np.float32)

    def moves(probabilities: Array, target: Array) -> csr_matrix:
        target = np.where(model.word == END, np.int32(model.start), target)
        return csr_matrix((probabilities, target, model.offsets), (states, states))

    # What backs off from a state takes every arc below it, so the n-grams' shares are taken back.
    taken, untaken = moves(own, model.target), moves(shared, lower_target)
    backing = csr_matrix((spare, shorter, np.arange(states + 1)), (states, states))
    visits = np.zeros(states, np.float32)
    visits[0] = 1
    for _ in range(_STEPS + model.order):
        passing = visits
        for _ in range(1, model.order):
            passing = visits + passing @ backing
        visits = passing @ taken - passing @ untaken
    masses = own - shared
    frequencies = np.bincount(model.word, passing[source] * masses)
    return masses, np.maximum(frequencies / frequencies.sum(), _RAREST).astype(np.float32)
