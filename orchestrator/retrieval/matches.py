"""Which written words of a passage answer to a query, by spelling, sound or alternative."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import lru_cache

from orchestrator.retrieval.passages import Word
from orchestrator.retrieval.query import Query
from orchestrator.retrieval.scales import (
    CHARACTERS,
    PAIRS,
    PHONES,
    PHONES_IN_TERM,
    WORDS,
    numerals,
    spoken_words,
    stem,
)
from orchestrator.retrieval.sounds import phones, syllable
from orchestrator.text.tokens import has_han

_SOUND, _ALTERNATIVE, _CHARACTER = 0.8, 0.6, 0.3  # how good such a match is; the same word's is 1
_PHONE_RUN = 3  # terms in a row that are no accident; of a short query, two will do


@dataclass(frozen=True, slots=True)
class Reading:
    """How a written word is said."""

    terms: tuple[str, ...]  # at the scale of words
    characters: str
    syllables: tuple[str, ...]
    phones: str


@lru_cache(1 << 15)
def read_word(text: str, lang: str) -> Reading:
    words = spoken_words(text, "zh" if lang == "zh" else "en")
    characters = "".join(filter(has_han, words))
    found = (*numerals(text), *map(stem, words))
    return Reading(found, characters, tuple(map(syllable, characters)), "".join(map(phones, words)))


def match_words(query: Query, words: Sequence[Word], readings: Sequence[Reading]) -> list[float]:
    """How well each word matches, from 0 to 1."""
    asked = query.terms[WORDS].keys()
    matches = [0.0 if asked.isdisjoint(reading.terms) else 1.0 for reading in readings]
    weaker: list[tuple[int, float]] = []
    if pairs := query.terms[PAIRS]:
        covered = _covered([reading.syllables for reading in readings], pairs, 2, 1)
        weaker += [(i, _SOUND) for i, n in covered.items() if n >= len(readings[i].syllables[:2])]
    if grams := query.terms[PHONES]:
        run = min(_PHONE_RUN, max(len(grams), 2))
        covered = _covered([reading.phones for reading in readings], grams, PHONES_IN_TERM, run)
        weaker += [(i, _SOUND) for i, n in covered.items() if 2 * n > len(readings[i].phones)]
    if any(word.alternatives for word in words):
        weaker += [(i, _ALTERNATIVE) for i in _among_alternatives(query, words, readings)]
    for place, match in weaker:
        matches[place] = max(matches[place], match)
    if any(matches):
        return matches
    characters = query.terms[CHARACTERS].keys()
    shared = [characters & set(reading.characters) for reading in readings]
    if 2 * len(set().union(*shared)) <= len(characters):
        return matches
    return [_CHARACTER * bool(own) for own in shared]


def _covered(
    sounds: Sequence[Sequence[str]], grams: Container[str], size: int, run: int
) -> dict[int, int]:
    """By word, how many of its sounds lie within `run` or more consecutive n-grams of the query."""
    units = [unit for word in sounds for unit in word]
    found = map("".join, zip(*(units[i:] for i in range(size)), strict=False))
    starts = {i for i, gram in enumerate(found) if gram in grams}
    inside = {
        i + offset
        for i in starts
        if starts.issuperset(range(i, i + run))
        for offset in range(run + size - 1)
    }
    owners = [place for place, word in enumerate(sounds) for _ in word]
    covered: dict[int, int] = {}
    for unit in inside:
        covered[owners[unit]] = covered.get(owners[unit], 0) + 1
    return covered


def _among_alternatives(
    query: Query, words: Sequence[Word], readings: Sequence[Reading]
) -> list[int]:
    """Where a word of the query could begin, if losing tokens had won."""
    options = [
        {*map(stem, word.alternatives), *reading.characters}
        for word, reading in zip(words, readings, strict=True)
    ]
    places = []
    for word in query.words:
        tokens = list(word) if has_han(word) else [stem(word)]
        if has_han(word) and len(word) == 1 and len(query.words) > 1:
            continue  # nearly every passage has some slot with a given common character
        for i, own in enumerate(options):
            if tokens[0] in own and set().union(*options[i : i + len(tokens)]).issuperset(tokens):
                places.append(i)
    return places
