"""A back-off n-gram model as an automaton in flat arrays. Logarithms are natural."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.records import Array

SPECIAL_WORDS = ("<s>", "</s>", "<unk>")
BEGIN, END, UNK = 0, 1, 2
IMPOSSIBLE = -99 * math.log(10)  # what ARPA files write for a probability of zero


class Tables(NamedTuple):
    """The arrays of an `NgramModel`, as compiled code takes them."""

    offsets: Array
    word: Array
    logprob: Array
    target: Array
    backoff_state: Array
    backoff_weight: Array


@dataclass(frozen=True, eq=False)
class NgramModel:
    """States are histories, shortest first, and arcs are n-grams.

    State 0 is the empty history and holds every word, so its arc index is the word id. A state
    has no arcs only where an ARPA file gave a back-off weight to a history that nothing follows.
    """

    words: tuple[str, ...]  # begins with SPECIAL_WORDS
    order: int
    start: int  # the state after "<s>"
    offsets: Array  # (states + 1,) state s owns arcs offsets[s]:offsets[s + 1]
    word: Array  # (arcs,) ascending within a state
    logprob: Array  # (arcs,)
    target: Array  # (arcs,) the longest history that is a state
    backoff_state: Array  # (states,) less than the state itself; -1 for state 0
    backoff_weight: Array  # (states,)

    @cached_property
    def tables(self) -> Tables:
        return Tables(*(getattr(self, name) for name in Tables._fields))

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint("\n".join(self.words), self.order, self.start, self.tables)

    @cached_property
    def ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    def sources(self) -> Array:
        """(arcs,) the state that owns each arc."""
        return np.repeat(np.arange(len(self.backoff_state), dtype=np.int32), np.diff(self.offsets))

    def entries(self) -> Array:
        """(states - 1,) the arc of the n-gram that each state after the first stands for."""
        # No shorter n-gram leads to a state, so each is first a target of its own n-gram.
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.target), prepend=0))

    def parents(self) -> Array:
        """(arcs,) the arc of each n-gram without its last word; -1 for unigrams."""
        return np.concatenate(([-1], self.entries())).astype(np.int32)[self.sources()]

    def logprobs(self, sentences: Iterable[Sequence[str]]) -> Array:
        """The log probability of every word and sentence end; unknown words score as "<unk>"."""
        return self.score(encode(sentences, self.ids))

    def score(self, text: Array) -> Array:
        """As `logprobs`, from the word ids that `encode` gives."""
        return np.asarray(_score_text(self.tables, self.start, text))

    def perplexity(self, sentences: Iterable[Sequence[str]]) -> float:
        """Over known words and sentence ends, as SRILM reports it."""
        text = encode(sentences, self.ids)
        return math.exp(-self.score(text)[text != UNK].mean())


def encode(sentences: Iterable[Sequence[str]], ids: dict[str, int]) -> Array:
    """Word ids in one row, with END after each sentence."""
    text: list[int] = []
    for sentence in sentences:
        text += [ids.get(word, UNK) for word in sentence]
        text.append(END)
    return np.array(text, np.int32)


def merged_keys(parts: Sequence[Array]) -> Array:
    """The union of arrays of keys from 0 up. A stable sort merges sorted runs in linear time."""
    keys = np.sort(np.concatenate(parts), kind="stable")
    return keys[np.diff(keys, prepend=-1) > 0]


def order_bounds(parent: Array) -> list[int]:
    """N-grams of order n are bounds[n - 1]:bounds[n] of a tree sorted by `parent`."""
    bounds = [0]
    while bounds[-1] < len(parent):
        bounds.append(int(np.searchsorted(parent, bounds[-1])))
    return bounds


def from_tree(
    words: Sequence[str], parent: Array, word: Array, logprob: Array, backoff: Array | None = None
) -> NgramModel:
    """Link n-grams, sorted by (parent, word) and beginning with every unigram, into a model.

    `parent` indexes the n-gram without its last word. Without `backoff`, the weights are those
    that make every history sum to one.
    """
    children = np.bincount(parent[len(words) :], minlength=len(word))
    is_state = children > 0
    if backoff is not None:
        is_state |= (backoff != 0) & (word != END)
    offsets = np.cumsum(np.concatenate(([0, len(words)], children[is_state])), dtype=np.int32)
    weights = np.zeros(len(offsets) - 1, np.float32)
    if backoff is not None:
        weights[1:] = backoff[is_state]
    tables = Tables(
        offsets,
        word.astype(np.int32),
        logprob.astype(np.float32),
        (np.cumsum(is_state) * is_state).astype(np.int32),
        np.full(len(weights), -1, np.int32),
        weights,
    )
    _link(tables, backoff is None)
    order = len(order_bounds(parent)) - 1
    return NgramModel(tuple(words), order, int(tables.target[BEGIN]), *tables)


@njit(cache=True, nogil=True)
def advance(tables: Tables, state: int, word: int) -> tuple[float, int]:
    """The log probability of `word` in `state`, backing off as needed, and the next state."""
    total = 0.0
    while state > 0:
        low, end = tables.offsets[state], tables.offsets[state + 1]
        high = end
        while low < high:
            middle = (low + high) >> 1
            if tables.word[middle] < word:
                low = middle + 1
            else:
                high = middle
        if low < end and tables.word[low] == word:
            return total + tables.logprob[low], tables.target[low]
        total += tables.backoff_weight[state]
        state = tables.backoff_state[state]
    return total + tables.logprob[word], tables.target[word]


@njit(cache=True, nogil=True)
def advance_all(tables: Tables, states: Array, words: Array) -> tuple[Array, Array]:
    """`advance` for each pair of a state and a word."""
    logprobs, targets = np.empty(len(words)), np.empty(len(words), np.int32)
    for i in range(len(words)):
        logprobs[i], targets[i] = advance(tables, states[i], words[i])
    return logprobs, targets


@njit(cache=True, nogil=True)
def _score_text(tables: Tables, start: int, text: Array) -> Array:
    logprobs, state = np.empty(len(text)), start
    for i in range(len(text)):
        logprobs[i], state = advance(tables, state, text[i])
        if text[i] == END:
            state = start
    return logprobs


@njit(cache=True, nogil=True)
def _link(tables: Tables, normalise: bool) -> None:
    """Fill in back-off states and the targets that are still 0, shortest histories first."""
    for arc in range(tables.offsets[1]):
        if tables.target[arc]:
            tables.backoff_state[tables.target[arc]] = 0
    for state in range(1, len(tables.backoff_state)):
        left = left_below = 1.0
        for arc in range(tables.offsets[state], tables.offsets[state + 1]):
            below, shorter = advance(tables, tables.backoff_state[state], tables.word[arc])
            if tables.target[arc]:
                tables.backoff_state[tables.target[arc]] = shorter
            else:
                tables.target[arc] = shorter
            left -= math.exp(np.float64(tables.logprob[arc]))
            left_below -= math.exp(below)
        if normalise:
            tables.backoff_weight[state] = math.log(max(left, 1e-7) / max(left_below, 1e-7))
