"""The lexicon composed with a language model or a transcript: a graph over the units of words.

Each history of the LM gets a prefix tree of its successors, with the best score below each node
pushed up to it. Once a path can only be one word it takes that word's label, and joins a tail that
all histories share. An arc into a history is repeated into the histories that it backs off to,
which costs a few arcs a history and leaves no epsilons.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from orchestrator.decoding.graph import FINAL, Graph, add_arc, with_room
from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.lm.ngram import END, NgramModel, Tables
from orchestrator.records import Array

# A label is `unit * POSITIONS + position`, where the position in the word is a sum of these bits.
POSITIONS, FIRST, LAST = 4, 1, 2


@dataclass(frozen=True)
class Spellings:
    """The pronunciations of a vocabulary, as labels, in lexicographic order."""

    labels: Array
    offsets: Array  # (pronunciations + 1,) into `labels`
    of_word: Array  # pronunciation numbers, grouped by word
    word_offsets: Array  # (words + 1,) into `of_word`
    pause: int  # the label of a pause between words
    longest: int  # units in a pronunciation
    owners: Array  # (pronunciations,) word ids
    priors: Array  # (pronunciations,) natural logarithms

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)

    @classmethod
    def of(
        cls,
        words: Sequence[str],
        pronunciations: Mapping[str, Sequence[Sequence[str]]],
        units: Sequence[str],
        priors: Mapping[str, Sequence[float]] | None = None,
    ) -> Spellings:
        """Unit 0 is the pause. A word without a pronunciation is left out of graphs."""
        number = {unit: index * POSITIONS for index, unit in enumerate(units)}
        entries = []
        for index, word in enumerate(words):
            weights = priors.get(word) if priors else None
            for rank, variant in enumerate(pronunciations.get(word, ())):
                labels = [number[unit] for unit in variant]
                labels[0] += FIRST
                labels[-1] += LAST
                entries.append((labels, index, weights[rank] if weights else 0.0))
        entries.sort()
        owners = np.array([index for _, index, _ in entries], np.int32)
        return cls(
            np.array([label for labels, _, _ in entries for label in labels], np.int32),
            np.cumsum([0] + [len(labels) for labels, _, _ in entries]),
            np.argsort(owners, kind="stable"),
            np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=len(words)))]),
            FIRST + LAST,
            max((len(labels) for labels, _, _ in entries), default=0),
            owners,
            np.array([prior for _, _, prior in entries], np.float32),
        )

    def first_of(self, word: int) -> Array:
        """The labels of one pronunciation of a word."""
        spelling = self.of_word[self.word_offsets[word]]
        return self.labels[self.offsets[spelling] : self.offsets[spelling + 1]]

    def resolve(self, labels: Array) -> tuple[Array, Array]:
        """The word ids and priors that the word labels of a `language_graph` stand for."""
        size = len(self.word_offsets) - 1
        words, priors, own = labels.copy(), np.zeros(len(labels), np.float32), labels >= size
        words[own], priors[own] = self.owners[labels[own] - size], self.priors[labels[own] - size]
        return words, priors

    def _compile(self, tables: Tables, start: int, restarts: bool, priors: Array) -> Graph:
        spellings = self.labels, self.offsets, self.of_word, self.word_offsets, priors
        return Graph.from_rows(
            _compile(tables, start, restarts, self.pause, self.longest, *spellings)
        )

    def language_graph(self, lm: NgramModel) -> Graph:
        """Any sentences of `lm`, whose vocabulary this is. Every path begins with a pause.

        A pause may follow each word, and a sentence may end at one. A pronunciation that pays a
        prior has a word label of its own, beyond the vocabulary: see `resolve`.
        """
        return self._compile(lm.tables, lm.start, True, self.priors)

    def transcript_graph(self, words: Sequence[int]) -> Graph:
        """These word ids in any pronunciation, after a pause and with optional ones."""
        size = len(words) + 1
        steps, zeros = np.arange(size + 1, dtype=np.int32), np.zeros(size, np.float32)
        sequence = np.array([*words, END], np.int32)
        chain = Tables(steps, sequence, zeros, steps[1:], np.full(size, -1, np.int32), zeros)
        return self._compile(chain, 0, False, self.priors[:0])


@njit(cache=True, nogil=True)
def _enter(
    rows: Array, used: int, lm: Tables, source: int, state: int, label: int, score: float, word: int
) -> int:
    """Arcs into a history and its back-offs. History `h` is state `h + 1` of the graph."""
    while state >= 0:
        used = add_arc(rows, used, source, state + 1, label, score, word, label & FIRST)
        score += lm.backoff_weight[state]
        state = lm.backoff_state[state]
    return used


@njit(cache=True, nogil=True)
def _compile(
    lm: Tables,
    start: int,
    restarts: bool,
    pause: int,
    longest: int,
    labels: Array,
    offsets: Array,
    of_word: Array,
    word_offsets: Array,
    priors: Array,
) -> Array:
    """With no `priors` at all, pronunciations are alike."""
    slack = 64 + longest  # the most arcs that one word adds
    rows = np.empty((4 * slack, 6), np.int32)
    used = _enter(rows, 0, lm, 0, start, pause, 0.0, 0)
    states = len(lm.backoff_state) + 1
    tails = {-1: 0}  # (next state, label) -> state
    for history in range(len(lm.backoff_state)):
        rows = with_room(rows, used + slack)
        used = add_arc(rows, used, history + 1, history + 1, pause, 0.0, 0, 1)
        keys = []  # pronunciation number, then LM arc
        for arc in range(lm.offsets[history], lm.offsets[history + 1]):
            word = lm.word[arc]
            if word == END:
                used = add_arc(rows, used, history + 1, -1, FINAL, lm.logprob[arc], 0, 0)
                if restarts and history != start and start > 0:
                    used = add_arc(rows, used, history + 1, start + 1, pause, lm.logprob[arc], 0, 1)
            for index in range(word_offsets[word], word_offsets[word + 1]):
                keys.append(of_word[index] << 32 | arc)
        keys.sort()
        pending = [(0, len(keys), 0, history + 1, 0.0)]
        while pending:
            low, high, depth, node, pushed = pending.pop()
            while low < high:
                label = labels[offsets[keys[low] >> 32] + depth]
                end, best = low, -np.inf
                while end < high and labels[offsets[keys[end] >> 32] + depth] == label:
                    prior = priors[keys[end] >> 32] if len(priors) else 0.0
                    best = max(best, lm.logprob[keys[end] & 0xFFFFFFFF] + prior)
                    end += 1
                    if label & LAST:
                        break
                rows = with_room(rows, used + slack)
                spelling, arc = keys[low] >> 32, keys[low] & 0xFFFFFFFF
                score, word = best - pushed, lm.word[arc]
                if len(priors) and priors[spelling]:
                    word = len(word_offsets) - 1 + spelling
                if end - low > 1:
                    used = add_arc(rows, used, node, states, label, score, 0, label & FIRST)
                    pending.append((low, end, depth + 1, states, best))
                    states += 1
                elif label & LAST:
                    used = _enter(rows, used, lm, node, lm.target[arc], label, score, word)
                else:
                    tail = lm.target[arc] + 1
                    for index in range(offsets[spelling + 1] - 1, offsets[spelling] + depth, -1):
                        key = tail << 24 | labels[index]
                        if key not in tails:
                            if labels[index] & LAST:
                                used = _enter(
                                    rows, used, lm, states, tail - 1, labels[index], 0.0, 0
                                )
                            else:
                                used = add_arc(rows, used, states, tail, labels[index], 0.0, 0, 0)
                            tails[key] = states
                            states += 1
                        tail = tails[key]
                    used = add_arc(rows, used, node, tail, label, score, word, label & FIRST)
                low = end
    return rows[:used]
