"""Choosing the words that a recogniser knows."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.formats.dictionary import read_weighted
from orchestrator.lexicon import english
from orchestrator.lexicon.frequencies import english_frequencies, mandarin_frequencies
from orchestrator.lexicon.lexicon import Pronunciation
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import has_han

Weights = Mapping[str, Mapping[Pronunciation, float]]

_LEAST_TO_GUESS = 2  # a word of the text that is seen once and in no dictionary may be a misprint


@dataclass(frozen=True)
class WordSource:
    """A dictionary, built in or the user's."""

    pronounce: Callable[[str], list[Pronunciation]]  # empty for a word that it cannot say
    frequencies: Mapping[str, float]  # of its words in general use, on any scale
    classes: tuple[tuple[str, ...], ...]  # of its phones
    essential: tuple[str, ...] = ()  # words that a large vocabulary must have
    entries: Mapping[str, list[Pronunciation]] = field(default_factory=dict)  # where it lists them
    weights: Weights = field(default_factory=dict)  # probabilities of pronunciations, if known
    guess: Callable[[str], list[Pronunciation]] = lambda word: []  # for words that it cannot say


def open_word_source(lang: str, dictionary: Path | None, encoding: str | None) -> WordSource:
    if dictionary is not None:
        return _own_source(lang, read_weighted(dictionary, encoding))
    if lang == "zh":
        from orchestrator.lexicon import mandarin  # slow to import

        return WordSource(
            mandarin.pronounce, mandarin_frequencies(), mandarin.CLASSES, _common_characters()
        )
    entries = english.cmu_dictionary()
    return WordSource(
        lambda word: english.pronounce(word, entries),
        english_frequencies(list(entries)),
        english.CLASSES,
        entries=entries,
    )


def choose_words(
    source: WordSource, lang: str, required: Iterable[str], counts: Counter[str], size: int
) -> dict[str, list[Pronunciation]]:
    """The required words, then the commonest of the text and of the dictionary up to `size`.

    With size 0, just the required words and those of the text. Only pronounceable words count.
    """
    chosen: dict[str, list[Pronunciation]] = {}

    def consider(word: str, guess: bool = False) -> None:
        if word in chosen or not is_spoken_form(word, lang):
            return
        if found := source.pronounce(word) or (source.guess(word) if guess else []):
            chosen[word] = found

    for word in itertools.chain(required, source.essential if size else ()):
        consider(word, guess=True)
    general = source.frequencies
    # Latin words in Chinese text are mostly formulas and glosses that nobody reads out.
    seen = [word for word in counts if lang != "zh" or has_han(word)]
    seen.sort(key=lambda word: (-counts[word], -general.get(word, 0), word))
    spare = sorted(general, key=lambda word: -general[word]) if size else []
    for word in itertools.chain(seen, spare):
        if size and len(chosen) >= size:
            break
        consider(word, guess=counts[word] >= _LEAST_TO_GUESS)
    if lang == "zh":  # so that every word left out can be spelled
        for character in sorted({c for word in seen for c in word}):
            consider(character)
    return dict(sorted(chosen.items()))


def is_spoken_form(word: str, lang: str) -> bool:
    """Whether normalised text can hold the word, as it cannot "a.m." or "mr"."""
    return "".join(normalize(word, lang)) == word


def _common_characters() -> tuple[str, ...]:
    """The 6,763 characters of GB 2312."""
    codes = (bytes((row, cell)) for row in range(0xB0, 0xF8) for cell in range(0xA1, 0xFF))
    return tuple(filter(has_han, (code.decode("gb2312", "ignore") for code in codes)))


def _own_source(lang: str, entries: Weights) -> WordSource:
    """Phones get the built-in classes of the same name, whatever their case, stress or tone."""
    from orchestrator.lexicon import mandarin

    weights: dict[str, dict[Pronunciation, float]] = {}
    for spelling, variants in entries.items():
        word = "".join(normalize(spelling, lang)) if has_han(spelling) else spelling
        weights.setdefault(word, {}).update(variants)
    words = {word: list(variants) for word, variants in weights.items()}
    phones = sorted({phone for variants in words.values() for v in variants for phone in v})
    stems = {phone: phone.rstrip("0123456789").lower() for phone in phones}
    classes = [tuple(p for p in phones if stems[p] == stem) for stem in sorted(set(stems.values()))]
    classes += [tuple(p for p in phones if p.endswith(digit)) for digit in "012345"]
    for members in mandarin.CLASSES if lang == "zh" else english.CLASSES:
        names = {member.lower() for member in members}
        classes.append(tuple(p for p in phones if {p.lower(), stems[p]} & names))
    characters = tuple(word for word in words if len(word) == 1 and has_han(word))
    return WordSource(
        lambda word: words.get(word, []),
        dict.fromkeys(words, 1.0),
        tuple(classes),
        characters,
        words,
        weights,
    )
