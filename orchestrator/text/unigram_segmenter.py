"""Maximum-likelihood word segmentation of Mandarin under a unigram model."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numba import njit

from orchestrator.records import Array
from orchestrator.text.tokens import has_han, join_tokens

_CODE_BITS = 21  # of a Unicode code point
_UNSEEN = 0.5  # the count that every word is credited with
_STRANGER = -100.0  # the log probability of a character that is no word
_ROUNDS = 2


class Segmenter:
    """A prefix tree of Chinese words, given with their log probabilities."""

    def __init__(self, logprobs: Mapping[str, float]) -> None:
        edges: dict[int, int] = {}  # (node, character) -> node
        ends = {}
        for word, logprob in logprobs.items():
            node = 0
            for character in word:
                node = edges.setdefault(node << _CODE_BITS | ord(character), len(edges) + 1)
            ends[node] = logprob
        self._keys = np.array(sorted(edges), np.int64)
        self._nodes = np.array([edges[key] for key in self._keys.tolist()], np.int64)
        self._logprobs = np.full(len(edges) + 1, -np.inf)
        self._logprobs[list(ends)] = list(ends.values())

    def split(self, sentences: Sequence[Sequence[str]]) -> list[list[str]]:
        """Regroup each sentence's characters into the likeliest words; other tokens stay."""
        text = "".join(join_tokens(words) + "\n" for words in sentences)
        codes = np.frombuffer(text.encode("utf-32-le"), np.uint32)
        han = np.isin(codes, [ord(character) for character in set(text) if has_han(character)])
        ends = _word_ends(codes, han, self._keys, self._nodes, self._logprobs)
        spaced = np.insert(codes, np.flatnonzero(ends), ord(" ")).tobytes().decode("utf-32-le")
        return [line.split() for line in spaced.split("\n")[:-1]]


def train_segmenter(sentences: Sequence[Sequence[str]], words: Iterable[str]) -> dict[str, float]:
    """Log probabilities of the Chinese `words`, by Viterbi training from the given segmentation."""
    chinese = list(filter(has_han, words))
    logprobs = _unigrams(sentences, chinese)
    for _ in range(_ROUNDS - 1):
        logprobs = _unigrams(Segmenter(logprobs).split(sentences), chinese)
    return logprobs


def _unigrams(sentences: Sequence[Sequence[str]], words: Sequence[str]) -> dict[str, float]:
    counts = Counter(word for sentence in sentences for word in sentence)
    total = counts.total() + _UNSEEN * len(words)
    return {word: round(math.log((counts[word] + _UNSEEN) / total), 4) for word in words}


@njit(cache=True, nogil=True)
def _word_ends(codes: Array, han: Array, keys: Array, nodes: Array, logprobs: Array) -> Array:
    """(characters + 1,) whether a Chinese word of the best path ends before each character."""
    best, origin = np.full(len(codes) + 1, -np.inf), np.arange(-1, len(codes))
    best[0] = 0
    for start in range(len(codes)):
        if not han[start]:
            best[start + 1] = 0
            continue
        if best[start] + _STRANGER > best[start + 1]:
            best[start + 1], origin[start + 1] = best[start] + _STRANGER, start
        node = 0
        for end in range(start + 1, len(codes) + 1):
            key = node << _CODE_BITS | np.int64(codes[end - 1])
            edge = np.searchsorted(keys, key)
            if edge == len(keys) or keys[edge] != key:
                break
            node = nodes[edge]
            if best[start] + logprobs[node] > best[end]:
                best[end], origin[end] = best[start] + logprobs[node], start
    ends, end = np.zeros(len(codes) + 1, np.bool_), len(codes)
    while end > 0:
        ends[end] = han[end - 1]
        end = origin[end]
    return ends
