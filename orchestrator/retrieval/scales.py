"""Text as indexing terms at several scales (Chen 2006, section 3.2)."""

from __future__ import annotations

import operator
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import tantivy

from orchestrator.retrieval.sounds import phones, syllable
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import HAN, has_han
from orchestrator.text.wordseg import segment

WORDS, CHARACTERS, SYLLABLES, PAIRS, PHONES = SCALES = (
    "words",
    "characters",
    "syllables",
    "syllable_pairs",
    "phones",
)
PHONES_IN_TERM = 3

_LINES = {WORDS: 0, CHARACTERS: 0, SYLLABLES: 1, PAIRS: 1, PHONES: 2}
_HAN_RUN = re.compile(f"[{HAN}]+")
_OTHER_WORD = re.compile(f"[^ {HAN}]+")
_DIGITS = re.compile(r"\d+(?:[.,]\d+)*")
_STEMMER = (
    tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.raw())
    .filter(tantivy.Filter.stemmer("english"))
    .build()
)


def language_of(text: str) -> str:
    """Whose rules read the text's numbers. Queries name no language, so the script decides."""
    return "zh" if has_han(text) else "en"


def spoken_words(text: str, lang: str) -> list[str]:
    """The words as they are said: lower case, simplified, with numbers spelled out."""
    return segment(normalize(text, lang))


def numerals(text: str) -> list[str]:
    """The numbers in digits. They count as words too, since 2008 can be read in several ways."""
    return [unicodedata.normalize("NFKC", n).replace(",", "") for n in _DIGITS.findall(text)]


@lru_cache(1 << 16)
def stem(word: str) -> str:
    """The term of a word: "ferries" and "ferry" have the same."""
    return "".join(_STEMMER.analyze(word)) if word.isascii() else word


class Said(NamedTuple):
    """A text as three lines, in which its terms are substrings. The index stores it."""

    words: str  # their terms, between spaces
    syllables: str  # a space stands wherever other words interrupt the characters
    phones: str

    @classmethod
    def of(cls, words: Sequence[str]) -> Said:
        runs = _HAN_RUN.findall("".join(words))
        syllables = " ".join("".join(map(syllable, run)) for run in runs)
        if others := _OTHER_WORD.findall(" ".join(words)):
            words = [stem(word) if word.isascii() else word for word in words]
        return cls(f" {' '.join(words)} ", syllables, "".join(map(phones, others)))

    def terms(self) -> dict[str, list[str]]:
        """Each scale's terms, in order. Those of sounds run across the borders of words."""
        syllables: list[str] = []
        pairs: list[str] = []
        for run in self.syllables.split():
            sounds = run.replace(".", ". ").split()
            syllables += sounds
            pairs += map(operator.add, sounds, sounds[1:])
        ends = range(PHONES_IN_TERM, len(self.phones) + 1)
        return {
            WORDS: self.words.split(),
            CHARACTERS: list("".join(_HAN_RUN.findall(self.words.replace(" ", "")))),
            SYLLABLES: syllables,
            PAIRS: pairs,
            PHONES: [self.phones[end - PHONES_IN_TERM : end] for end in ends],
        }

    @staticmethod
    def locate(scale: str, term: str) -> tuple[int, str]:
        """The line to look for a term in, and the substring."""
        return _LINES[scale], f" {term} " if scale == WORDS else term
