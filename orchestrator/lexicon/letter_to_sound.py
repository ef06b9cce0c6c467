"""A joint-sequence model of spelling and sound (after Bisani and Ney 2008).

A graphone is a letter with the phones that it stands for: none, one or two. EM aligns the
dictionary into graphones, and a Kneser-Ney n-gram over them ranks the readings of a new word.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from orchestrator.lexicon.lexicon import Pronunciation
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.ngram import END, SPECIAL_WORDS, NgramModel, Tables, advance
from orchestrator.records import Array

_ORDER = 7
_ITERATIONS = 6
_EM_ENTRIES = 20_000  # enough to learn which letters make which sounds
_PATHS = 24
_BEAM = 10.0  # nats
_LONGEST = 40  # letters


@dataclass(frozen=True)
class LetterToSound:
    """The model's words are graphones, such as "x K S". It reads words from their end."""

    model: NgramModel

    @cached_property
    def _spans(self) -> dict[str, tuple[int, int]]:
        """The range of ids of each letter's graphones."""
        spans: dict[str, tuple[int, int]] = {}
        for index, graphone in enumerate(self.model.words):
            if index >= len(SPECIAL_WORDS):
                spans[graphone[0]] = spans.get(graphone[0], (index,))[0], index + 1
        return spans

    def pronounce(self, word: str) -> list[Pronunciation]:
        """The likeliest reading; none if the dictionary lacks one of the letters."""
        if not 0 < len(word) <= _LONGEST or not self._spans.keys() >= set(word):
            return []
        spans = np.array([self._spans[letter] for letter in reversed(word)])
        path = _best_path(self.model.tables, self.model.start, spans)
        phones = tuple(p for index in path[::-1] for p in self.model.words[index].split()[1:])
        return [phones] if phones else []


def train_letter_to_sound(dictionary: Mapping[str, Sequence[Pronunciation]]) -> LetterToSound:
    """Entries with over two phones a letter, which are abbreviations, are passed over."""
    pairs = [
        (word, variant)
        for word, variants in dictionary.items()
        for variant in variants
        if len(variant) <= 2 * len(word) and word.replace("'", "").isalpha() and word < "\u2e80"
    ]
    letters = sorted({letter for word, _ in pairs for letter in word})
    phones = ["", *sorted({phone for _, variant in pairs for phone in variant})]
    spelled = _numbered([word for word, _ in pairs], letters)
    said = _numbered([variant for _, variant in pairs], phones)
    # Indexed by letter, first phone and second phone. One phone a letter is the first guess.
    table = np.full((len(letters), len(phones), len(phones)), 0.01)
    table[:, :, 0], table[:, 0, 0] = 1, 0.3
    for _ in range(_ITERATIONS):
        counts = _expected_counts(table, *spelled, *said, len(pairs) // _EM_ENTRIES + 1) + 1e-6
        table = counts / counts.sum(axis=(1, 2), keepdims=True)
    used, text = np.unique(_align(np.log(table), *spelled, *said), return_inverse=True)
    graphones = (
        [
            f"{letters[letter]} {phones[first]} {phones[second]}".strip()
            for letter, first, second in zip(*np.unravel_index(used, table.shape), strict=True)
        ]
        if pairs
        else []
    )
    text = np.insert(text + len(SPECIAL_WORDS), spelled[1][:-1], END)[::-1].astype(np.int32)
    return LetterToSound(estimate_encoded(text, (*SPECIAL_WORDS, *graphones), _ORDER))


def _numbered(sequences: Sequence[Sequence[str]], symbols: Sequence[str]) -> tuple[Array, Array]:
    """The symbols' numbers in one row, and (sequences + 1,) offsets into it."""
    ids = {symbol: index for index, symbol in enumerate(symbols)}
    row = np.array([ids[symbol] for sequence in sequences for symbol in sequence], np.int64)
    return row, np.cumsum([0, *map(len, sequences)])


@njit(cache=True, nogil=True)
def _graphone(letter: int, phones: Array, end: int, size: int) -> tuple[int, int, int]:
    """The letter with the `size` phones before `end`."""
    return letter, phones[end - size] if size else 0, phones[end - 1] if size == 2 else 0


@njit(cache=True, nogil=True)
def _expected_counts(
    table: Array, letters: Array, words: Array, phones: Array, variants: Array, step: int
) -> Array:
    counts = np.zeros_like(table)
    for entry in range(0, len(words) - 1, step):
        word = letters[words[entry] : words[entry + 1]]
        said = phones[variants[entry] : variants[entry + 1]]
        forward = np.zeros((len(word) + 1, len(said) + 1))
        backward = np.zeros_like(forward)
        forward[0, 0] = 1
        for i in range(len(word)):
            for j in range(len(said) + 1):
                for size in range(min(j, 2) + 1):
                    graphone = _graphone(word[i], said, j, size)
                    forward[i + 1, j] += forward[i, j - size] * table[graphone]
        backward[-1, -1] = 1 / max(forward[-1, -1], 1e-300)
        for i in range(len(word) - 1, -1, -1):
            for j in range(len(said) + 1):
                for size in range(min(j, 2) + 1):
                    graphone = _graphone(word[i], said, j, size)
                    onward = table[graphone] * backward[i + 1, j]
                    backward[i, j - size] += onward
                    counts[graphone] += forward[i, j - size] * onward
    return counts


@njit(cache=True, nogil=True)
def _align(scores: Array, letters: Array, words: Array, phones: Array, variants: Array) -> Array:
    """(letters,) the flat index into `scores` of each letter's graphone on the best path."""
    chosen = np.zeros(len(letters), np.int64)
    for entry in range(len(words) - 1):
        word = letters[words[entry] : words[entry + 1]]
        said = phones[variants[entry] : variants[entry + 1]]
        best = np.full((len(word) + 1, len(said) + 1), -np.inf)
        sizes = np.zeros(best.shape, np.int64)
        best[0, 0] = 0
        for i in range(len(word)):
            for j in range(len(said) + 1):
                for size in range(min(j, 2) + 1):
                    score = best[i, j - size] + scores[_graphone(word[i], said, j, size)]
                    if score > best[i + 1, j] + 1e-9:  # so that doubled letters align alike
                        best[i + 1, j], sizes[i + 1, j] = score, size
        j = len(said)
        for i in range(len(word) - 1, -1, -1):
            letter, first, second = _graphone(word[i], said, j, sizes[i + 1, j])
            chosen[words[entry] + i] = (letter * scores.shape[1] + first) * scores.shape[2] + second
            j -= sizes[i + 1, j]
    return chosen


@njit(cache=True, nogil=True)
def _best_path(lm: Tables, start: int, spans: Array) -> Array:
    """One graphone from each (first, end) range of ids, by beam search."""
    steps = len(spans)
    states = np.full((steps + 1, _PATHS), start, np.int64)
    origins, graphones = np.zeros_like(states), np.zeros_like(states)
    scores = np.full((steps + 1, _PATHS), -np.inf)
    scores[0, 0] = 0
    for step in range(steps):
        row, floor = scores[step + 1], -np.inf
        for path in range(_PATHS):
            if scores[step, path] <= max(floor, scores[step].max() - _BEAM):
                continue
            for graphone in range(spans[step, 0], spans[step, 1]):
                logprob, state = advance(lm, states[step, path], graphone)
                score = scores[step, path] + logprob
                if step == steps - 1:
                    score += advance(lm, state, END)[0]
                if score <= floor:
                    continue
                floor, slot = max(floor, score - _BEAM), row.argmin()
                for other in range(_PATHS):
                    if states[step + 1, other] == state and row[other] > -np.inf:
                        slot = other
                if score > row[slot]:
                    row[slot], states[step + 1, slot] = score, state
                    origins[step + 1, slot], graphones[step + 1, slot] = path, graphone
    chosen, path = np.zeros(steps, np.int64), scores[steps].argmax()
    for step in range(steps, 0, -1):
        chosen[step - 1], path = graphones[step, path], origins[step, path]
    return chosen
