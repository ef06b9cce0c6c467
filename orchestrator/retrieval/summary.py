"""Summaries by word extraction (Furui et al. 2004), as the paper's prototype shows them.

Of all ways to keep so many words in order, dynamic programming finds the one with the best sum of
linguistic, significance and confidence scores.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orchestrator.records import Array

LENGTH = 24  # words
_SIGNIFICANCE = 2.0  # the weights beside the linguistic score's 1
_CONFIDENCE = 1.0
_RELEVANCE = 12.0
_CONTEXT = 0.15  # the share of a match's relevance that its neighbours get
_NEARNESS = np.bartlett(15)
_BIGRAM = 0.7  # share of the passage's own bigram, against the collection's unigram
_BORDER = "</s>"


@dataclass(frozen=True)
class Candidate:
    """A word of the passage."""

    term: str
    rarity: float  # its inverse document frequency
    confidence: float
    relevance: float  # to the query, from 0 to 1
    ends_clause: bool


def summarise(words: Sequence[Candidate], length: int = LENGTH) -> list[int]:
    """The places of the words that make the summary."""
    if len(words) <= length:
        return list(range(len(words)))
    counts = Counter(word.term for word in words)
    significance = np.array([(1 + math.log(counts[word.term])) * word.rarity for word in words])
    gains = (
        _SIGNIFICANCE * significance / significance.max()
        + _CONFIDENCE * np.log([max(word.confidence, 0.01) for word in words])
        + _RELEVANCE * _focus(words)
    )
    return best_subsequence(gains, *_linguistic_scores(words), length)


def _focus(words: Sequence[Candidate]) -> Array:
    """Relevance, for each term only where most matches are near; and a little for its context."""
    relevance = np.array([word.relevance for word in words])
    crowding = _spread(relevance)
    matching = sorted(np.flatnonzero(relevance).tolist(), key=lambda i: (crowding[i], -i))
    chosen = list({words[i].term: i for i in matching}.values())
    focus = np.zeros(len(words))
    focus[chosen] = relevance[chosen]
    return focus + _CONTEXT * _spread(focus)


def _spread(values: Array) -> Array:
    reach = len(_NEARNESS) // 2
    return np.convolve(values, _NEARNESS)[reach:-reach]


def _linguistic_scores(words: Sequence[Candidate]) -> tuple[Array, Array, Array]:
    """Log probabilities of each word after a border, after the word before it, and of a border
    after it, by the passage's bigram interpolated with the collection's unigram."""
    sequence = [_BORDER]
    for word in words:
        sequence += [word.term, _BORDER] if word.ends_clause else [word.term]
    singles, pairs = Counter(sequence), Counter(pairwise(sequence))
    unigram = {word.term: math.exp(-word.rarity) / len(words) for word in words}
    unigram[_BORDER] = singles[_BORDER] / len(sequence)

    def scores(histories: Sequence[str], following: Sequence[str]) -> Array:
        return np.log(
            [
                _BIGRAM * pairs.get((a, b), 0) / singles[a] + (1 - _BIGRAM) * unigram[b]
                for a, b in zip(histories, following, strict=False)
            ]
        )

    found, borders = [word.term for word in words], [_BORDER] * len(words)
    opens, closes = scores(borders, found), scores(found, borders)
    across = [word.ends_clause for word in words[:-1]]
    return opens, np.where(across, closes[:-1] + opens[1:], scores(found, found[1:])), closes


def best_subsequence(
    gains: Array, opens: Array, joins: Array, closes: Array, length: int
) -> list[int]:
    """The `length` places, in order, with the best score. `joins` is (n - 1,) and the rest (n,).

    A place scores its gain. Neighbours i and i + 1 add joins[i]; and each run of neighbours, which
    reads as a clause of its own, adds `opens` of its first place and `closes` of its last.
    """
    best = np.full((length, len(gains)), -np.inf)  # [m, i]: place i is the word m of the summary
    best[0] = gains + opens
    joined, opened = gains[1:] + joins, (gains + opens)[2:]
    for before, row in pairwise(best):
        row[1:] = before[:-1] + joined
        np.maximum(row[2:], np.maximum.accumulate(before + closes)[:-2] + opened, out=row[2:])
    places = [int((best[-1] + closes).argmax())]
    for before in best[-2::-1]:
        place = places[-1]
        arrivals = before[:place] + closes[:place] + opens[place]
        arrivals[-1] = before[place - 1] + joins[place - 1]
        places.append(int(arrivals.argmax()))
    return places[::-1]
