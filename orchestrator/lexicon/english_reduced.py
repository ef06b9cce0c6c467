"""A second English phone set, like PRONLEX's: reduced vowels, syllabic consonants and flaps.

Stress is read from a dictionary's digits. The built-in one has none, so there it is guessed.
"""

from __future__ import annotations

import re

from orchestrator.lexicon import english
from orchestrator.lexicon.lexicon import Pronunciation

_REDUCED = {"AH": "AX", "IH": "IX", "ER": "AXR", "IY": "IY0"}
_SYLLABIC = {"L": "EL", "M": "EM", "N": "EN"}
_BEFORE_SYLLABIC_N = ("T", "D", "S", "Z", "SH", "ZH")
_VOWELS = {*english.VOWELS.split(), *_REDUCED.values()}
_WEAK_WORDS = re.compile("a|an|and|the|of|to|was|from|for|her|or|in|is|it|his|him|with|as|at|than")
_WEAK_PREFIX = re.compile("a(?!n[dgty])|be|de|re|pre|e[mnx]|i[mn]|dis|mis|co[lmnr]|su[bcgps]|per|o")
_VOWEL_LETTERS = re.compile("[aeiouy]+")
# Each new phone is in the classes of the phone that it resembles.
_LIKE = {new: old for old, new in (*_REDUCED.items(), *_SYLLABIC.items())} | {"DX": "D"}
CLASSES = (
    *(
        (*members, *(new for new, old in _LIKE.items() if old in members))
        for members in english.CLASSES
    ),
    *_LIKE.items(),
    tuple(_REDUCED.values()),
    tuple(_SYLLABIC.values()),
    (*_REDUCED.values(), *_SYLLABIC.values()),
    tuple(english.VOWELS.split()),
    ("AX", "IX"),
)


def convert(word: str, phones: Pronunciation) -> Pronunciation:
    """From ARPAbet. Phones with other names stay as they are."""
    plain = [p[:-1] if p[-1] in "012" and p[:-1] in _VOWELS else p for p in phones]
    if plain == list(phones):
        weak = _guess_unstressed(word, plain)
    else:
        weak = {place for place, phone in enumerate(phones) if phone[-1] == "0"}
    reduced = [_REDUCED.get(p, p) if place in weak else p for place, p in enumerate(plain)]
    return tuple(_flapped(_with_syllabics(reduced)))


def _guess_unstressed(word: str, phones: list[str]) -> set[int]:
    """Vowels that can be reduced are, unless the word needs their stress or spells them with u."""
    vowels = [place for place, phone in enumerate(phones) if phone in _VOWELS]
    if len(vowels) < 2:
        return set(vowels) if _WEAK_WORDS.fullmatch(word) else set()
    weak = {place for place in vowels if phones[place] in _REDUCED}
    spellings = dict(zip(vowels, _VOWEL_LETTERS.finditer(word), strict=False))
    for place, letters in spellings.items():
        closed = re.match("u(?!l|s$|m$)[^aeiouyr]{2}", word[letters.start() :])
        long_e = phones[place] == "IY" and letters[0] in ("ee", "ea")
        if long_e or (phones[place] == "AH" and closed and not word.startswith("su")):
            weak.discard(place)
    if re.search("(?:[ts]ions?|ics?)$", word):
        weak.discard(vowels[-2])
    elif re.search("(?:ity|ities|ical)$", word):
        weak.discard(vowels[max(len(vowels) - 3, 0)])
    elif len(weak) == len(vowels):
        suffixed = len(vowels) == 2 and re.search("(?:er|y|en|ing|le)s?$", word)
        weak.discard(vowels[1 if _WEAK_PREFIX.match(word) and not suffixed else 0])
    return weak


def _with_syllabics(phones: list[str]) -> list[str]:
    """A schwa between a consonant and a sonorant that closes the syllable gives way to it."""
    result: list[str] = []
    for phone, following in zip(phones, [*phones[1:], ""], strict=True):
        closes = phone in _SYLLABIC and following not in _VOWELS
        if closes and len(result) > 1 and result[-1] == "AX" and result[-2] not in _VOWELS:
            onsets = {"L": (result[-2],), "N": _BEFORE_SYLLABIC_N, "M": ("Z", "DH")}[phone]
            if result[-2] in onsets:
                result[-1] = _SYLLABIC[phone]
                continue
        result.append(phone)
    return result


def _flapped(phones: list[str]) -> list[str]:
    result = list(phones)
    for place in range(1, len(phones) - 1):
        before, phone, after = phones[place - 1 : place + 2]
        weak = after in _REDUCED.values() or after == "EL"
        if phone in ("T", "D") and weak and (before in _VOWELS or before == "R"):
            result[place] = "DX"
    return result
