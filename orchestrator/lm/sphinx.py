"""Reading a CMU Sphinx binary n-gram model, such as the English one that PocketSphinx ships.

The file is a bit-packed trie whose paths run backwards, from a word into its history.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.lm.ngram import BEGIN, IMPOSSIBLE, SPECIAL_WORDS, UNK, NgramModel, from_tree
from orchestrator.records import Array

_MAGIC = b"Trie Language Model"
_LEVELS = 1 << 16  # of a quantised probability or back-off weight
_UNIT = math.log(1.0001)  # of the file's logarithms
_UNIGRAM = np.dtype([("logprob", "<f4"), ("backoff", "<f4"), ("next", "<u4")])


def read_sphinx_trigram(path: Path) -> NgramModel:
    """The model of a `.lm.bin` file. "<unk>" gets the probability of its rarest word."""
    data = path.read_bytes()
    if not data.startswith(_MAGIC + b"\3"):
        raise CrosspassError(f"{path}: it is no Sphinx trigram. Install pocketsphinx again.")
    place = len(_MAGIC) + 1

    def take(kind: np.dtype[np.generic] | str, count: int) -> Array:
        nonlocal place
        values = np.frombuffer(data, kind, count, place)
        place += values.nbytes
        return values

    def take_records(count: int, *widths: int) -> list[Array]:
        packed = take("u1", ((count + 1) * sum(widths) + 7) // 8 + 8)
        return _unpack(packed, count + 1, widths)

    size, bigrams, trigrams, _ = take("<u4", 4).tolist()
    bigram_levels, backoff_levels, trigram_levels = take("<f4", 3 * _LEVELS).reshape(3, -1)
    unigrams = take(_UNIGRAM, size + 1)
    before, backoff, bigram, following = take_records(
        bigrams, size.bit_length(), 16, 16, trigrams.bit_length()
    )
    earliest, trigram = take_records(trigrams, size.bit_length(), 16)
    spelled = take("u1", int(take("<u4", 1)[0])).tobytes().decode().split("\0")[:size]

    words = tuple(dict.fromkeys((*SPECIAL_WORDS, *spelled)))
    ids = {word: index for index, word in enumerate(words)}
    renamed = np.array([ids[word] for word in spelled], np.int64)
    single, single_backoff = np.zeros((2, len(words)))
    single[renamed], single_backoff[renamed] = unigrams["logprob"][:-1], unigrams["backoff"][:-1]
    single[UNK], single[BEGIN] = single[UNK + 1 :].min(), IMPOSSIBLE / _UNIT

    # The header may count more n-grams than the trie reaches.
    last = np.repeat(renamed, np.diff(unigrams["next"].astype(np.int64)))
    previous = renamed[before[: len(last)]]
    pairs = previous * len(words) + last
    by_pair = np.argsort(pairs)
    suffix = np.repeat(np.arange(len(last)), np.diff(following[: len(last) + 1]))
    histories = renamed[earliest[: len(suffix)]] * len(words) + previous[suffix]
    parent = np.searchsorted(pairs[by_pair], histories).clip(max=len(pairs) - 1)
    known = np.flatnonzero(pairs[by_pair[parent]] == histories)
    by_triple = known[np.argsort(parent[known] * len(words) + last[suffix[known]])]
    return from_tree(
        words,
        np.concatenate(
            [np.full(len(words), -1), previous[by_pair], len(words) + parent[by_triple]]
        ),
        np.concatenate([np.arange(len(words)), last[by_pair], last[suffix[by_triple]]]),
        _UNIT
        * np.concatenate(
            [single, bigram_levels[bigram[by_pair]], trigram_levels[trigram[by_triple]]]
        ),
        _UNIT
        * np.concatenate(
            [single_backoff, backoff_levels[backoff[by_pair]], np.zeros(len(by_triple))]
        ),
    )


def _unpack(packed: Array, count: int, widths: tuple[int, ...]) -> list[Array]:
    """The fields of `count` records of little-endian bits, each at most 25 wide."""
    unaligned: Array = np.ndarray(len(packed) - 3, "<u4", packed, strides=(1,))
    bit = np.arange(count) * sum(widths)
    fields = []
    for width in widths:
        fields.append((unaligned[bit >> 3] >> (bit & 7)) & ((1 << width) - 1))
        bit += width
    return fields
