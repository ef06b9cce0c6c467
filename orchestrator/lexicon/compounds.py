"""New Chinese words: neighbours that predict each other, forwards and backwards."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from orchestrator.lexicon.lexicon import Pronunciation
from orchestrator.lexicon.vocabulary import WordSource
from orchestrator.lm.ngram import SPECIAL_WORDS, encode
from orchestrator.records import Array
from orchestrator.text.tokens import has_han

_LEAST_COUNT = 8
_LONGEST = 8  # characters
_ROUNDS = 3  # a later round can extend the words of an earlier one
_MOST_PRONUNCIATIONS = 3


def bonds(text: Array, size: int) -> tuple[Array, Array, Array]:
    """Frequent pairs of word ids, strongest first: left, right and strength.

    Strength is the geometric mean of P(right follows | left) and P(left precedes | right).
    """
    pairs, counts = np.unique(text[:-1].astype(np.int64) * size + text[1:], return_counts=True)
    frequent = counts >= _LEAST_COUNT
    left, right = np.divmod(pairs[frequent], size)
    totals = np.bincount(text, minlength=size).astype(np.float64)
    strength = counts[frequent] / np.sqrt(totals[left] * totals[right])
    order = np.argsort(-strength, kind="stable")
    return left[order], right[order], strength[order]


def find_compounds(
    sentences: Sequence[Sequence[str]], vocabulary: Sequence[str], wanted: int
) -> tuple[dict[str, tuple[str, str]], list[list[str]]]:
    """Up to `wanted` new words with their two parts, and the sentences with those parts joined."""
    words = [*SPECIAL_WORDS, *vocabulary]
    ids = {word: index for index, word in enumerate(words)}
    text = encode(sentences, ids)
    found: dict[str, tuple[str, str]] = {}
    for done in range(1, _ROUNDS + 1):
        size, joined = len(words), {}
        # A word that joins leftwards cannot join rightwards in the same round.
        lefts, rights = set(), set()
        for left, right in zip(*(side.tolist() for side in bonds(text, size)[:2]), strict=True):
            if len(found) >= wanted * done // _ROUNDS:
                break
            parts = words[left], words[right]
            word = "".join(parts)
            free = left != right and left not in rights and right not in lefts
            if free and word not in ids and len(word) <= _LONGEST and all(map(has_han, parts)):
                found[word], ids[word], joined[left * size + right] = parts, len(words), len(words)
                words.append(word)
                lefts.add(left)
                rights.add(right)
        keys = text[:-1].astype(np.int64) * size + text[1:]
        places = np.flatnonzero(np.isin(keys, list(joined)))
        text[places] = [joined[key] for key in keys[places].tolist()]
        text = np.delete(text, places + 1)
    lines = " ".join([words[index] for index in text.tolist()]).split(SPECIAL_WORDS[1])
    return found, [line.split() for line in lines[:-1]]


def with_compounds(
    entries: Mapping[str, list[Pronunciation]],
    compounds: Mapping[str, tuple[str, str]],
    source: WordSource,
) -> dict[str, list[Pronunciation]]:
    """A compound sounds as its parts do, or as the dictionary reads it whole, with tone sandhi."""
    extended = dict(entries)
    for word, (left, right) in compounds.items():
        first, *rest = (a + b for a, b in itertools.product(extended[left], extended[right]))
        variants = dict.fromkeys((first, *source.pronounce(word)[:1], *rest))
        extended[word] = list(variants)[:_MOST_PRONUNCIATIONS]
    return dict(sorted(extended.items()))
