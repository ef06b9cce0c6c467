"""Mandarin pronunciations: each syllable is an initial and a final with its tone."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from functools import cache

from pypinyin.constants import PHRASES_DICT, PINYIN_DICT
from pypinyin.contrib.tone_convert import to_finals, to_initials, to_tone3

from orchestrator.lexicon.frequencies import mandarin_frequencies
from orchestrator.lexicon.lexicon import Pronunciation
from orchestrator.text.mandarin import DIGITS
from orchestrator.text.wordseg import resplit

MOST_PRONUNCIATIONS = 3

_INITIAL_CLASSES = {
    "labial": "b p m f",
    "alveolar": "d t n l",
    "velar": "g k h",
    "palatal": "j q x",
    "retroflex": "zh ch sh r",
    "dental": "z c s",
    "stop": "b p d t g k",
    "plain stop": "b d g",
    "aspirated stop": "p t k",
    "affricate": "z c zh ch j q",
    "plain affricate": "z zh j",
    "aspirated affricate": "c ch q",
    "aspirated": "p t k c ch q",
    "fricative": "f s sh x h",
    "sibilant": "z c s zh ch sh j q x",
    "nasal": "m n",
    "liquid": "l r",
    "voiced": "m n l r y w yu aa ee oo",
    "pseudo": "y w yu aa ee oo",
    "glide": "y w yu",
    "front glide": "y yu",
    "glottal": "aa ee oo",
}
_FINAL_CLASSES = {
    "begins open": "a ai an ang ao",
    "begins mid": "e ei en eng er o ou",
    "begins with i": "i ia ian iang iao ie in ing iong iou",
    "begins with u": "u ua uai uan uang uei uen uo ong",
    "begins with v": "v van ve vn",
    "apical": "ii iii",
    "simple": "a e i o u v ii iii",
    "ends in a": "a ia ua",
    "ends in e": "e ie ve er",
    "ends in o": "o uo",
    "ends in i": "i v ai ei uai uei",
    "ends in u": "u ao iao ou iou",
    "ends in n": "an en ian in uan uen van vn",
    "ends in ng": "ang eng iang ing iong ong uang",
    "nasal": "an en ian in uan uen van vn ang eng iang ing iong ong uang",
    "low nucleus": "a ai an ang ao ia iang iao ua uai uan uang",
    "front nucleus": "ei ie ian uei ve van",
    "high nucleus": "i in ing u v vn ii iii",
}
_FINALS = sorted({final for finals in _FINAL_CLASSES.values() for final in finals.split()})
CLASSES = (
    tuple(sorted({phone for phones in _INITIAL_CLASSES.values() for phone in phones.split()})),
    *(tuple(phones.split()) for phones in _INITIAL_CLASSES.values()),
    *(
        tuple(final + tone for final in finals.split() for tone in "12345")
        for finals in (" ".join(_FINALS), *_FINAL_CLASSES.values(), *_FINALS)
    ),
    *(
        tuple(final + tone for final in _FINALS for tone in tones)
        for tones in ("1", "2", "3", "4", "5", "12", "14", "23", "34", "35")
    ),
)

# Alone, these are read otherwise than their compounds suggest.
_ALONE = {
    "一": "yi1 yi2 yi4",
    "不": "bu4 bu2",
    "的": "de5",
    "地": "di4 de5",
    "得": "de5 de2 dei3",
    "了": "le5 liao3",
    "着": "zhe5 zhao2 zhuo2",
    "都": "dou1 du1",
    "和": "he2",
    "为": "wei2 wei4",
    "长": "chang2 zhang3",
    "谁": "shei2 shui2",
    "个": "ge4 ge5",
    "过": "guo4 guo5",
    "血": "xue4 xie3 xue3",
}
_LETTERS = dict(
    zip(
        "abcdefghijklmnopqrstuvwxyz",
        [
            "ei1",
            "bi4",
            "sei1",
            "di4",
            "yi4",
            "ai2 fu5",
            "ji4",
            "ei2 chi5",
            "ai4",
            "zhei4",
            "kei4",
            "ai2 lou5",
            "ai2 mu5",
            "en1",
            "ou1",
            "pi4",
            "kiu4",
            "a4 er5",
            "ai2 si5",
            "ti4",
            "you1",
            "wei1",
            "da2 bu5 liu5",
            "ai2 ke5 si5",
            "wai4",
            "zei4",
        ],
        strict=True,
    )
)
_IRREGULAR = {"n": "en", "ng": "en", "m": "mu", "hm": "hen", "hng": "heng", "ê": "ei", "yo": "you"}
_COMMON_READING = 0.08  # share of a character's use that earns a reading a pronunciation
_COMMON_IN_WORDS = 0.25  # the same within a longer word, where variants multiply
_MOST_COMBINATIONS = 16  # that forced alignment chooses among


def pronounce(word: str) -> list[Pronunciation]:
    """The phones of `readings(word)`."""
    return list(dict.fromkeys(map(_phones, readings(word))))


def every_pronunciation(word: str) -> list[Pronunciation]:
    """Combinations of the characters' readings, with and without tone sandhi, commonest first."""
    if not all(ord(character) in PINYIN_DICT for character in word):
        return []
    ranked: list[tuple[int, tuple[str, ...]]] = [(0, ())]
    for character in word:
        options = [syllable for syllable, _ in _character_readings(character)]
        options += map(_numbered, PINYIN_DICT[ord(character)].split(","))
        ranked = sorted(
            (cost + rank, (*reading, syllable))
            for cost, reading in ranked
            for rank, syllable in enumerate(dict.fromkeys(options))
        )[:_MOST_COMBINATIONS]
    spoken = (form for _, reading in ranked for form in (_sandhi(word, list(reading)), reading))
    return list(dict.fromkeys(map(_phones, spoken)))


def _phones(reading: tuple[str, ...]) -> Pronunciation:
    return tuple(phone for syllable in reading for phone in split_syllable(syllable))


def readings(word: str) -> list[tuple[str, ...]]:
    """Numbered pinyin as spoken, likeliest first. Latin letters are read one by one."""
    if word.isascii():
        spelled = word.isalpha() and (len(word) <= 4 or not set("aeiou") & set(word))
        return [tuple(" ".join(_LETTERS[c] for c in word.lower()).split())] if spelled else []
    if not all(ord(character) in PINYIN_DICT for character in word):
        return []
    if word in _ALONE:
        return [(syllable,) for syllable in _ALONE[word].split()]
    least = _COMMON_READING if len(word) == 1 else _COMMON_IN_WORDS
    choices: list[list[tuple[str, float]]] = []
    for part in resplit(word, PHRASES_DICT):
        if len(part) > 1:
            choices += [[(_numbered(options[0]), 1.0)] for options in PHRASES_DICT[part]]
        else:
            shares = _character_readings(part)
            choices.append(shares[:1] + [option for option in shares[1:] if option[1] >= least])
    ranked = sorted(
        itertools.islice(itertools.product(*choices), 64),
        key=lambda reading: -math.prod(share for _, share in reading),
    )
    spoken = (_sandhi(word, [syllable for syllable, _ in reading]) for reading in ranked)
    return list(dict.fromkeys(spoken))[:MOST_PRONUNCIATIONS]


@cache
def split_syllable(syllable: str) -> tuple[str, str]:
    """Split zhong1 into zh and ong1. A syllable without an initial gets one to suit its final."""
    letters, tone = _IRREGULAR.get(syllable[:-1], syllable[:-1]), syllable[-1]
    initial, final = to_initials(letters, strict=True), to_finals(letters, strict=True)
    if not initial:
        initial = {"i": "y", "u": "w", "v": "yu"}.get(final[0], final[0] * 2)
    if final == "i" and initial in ("z", "c", "s"):
        final = "ii"
    elif final == "i" and initial in ("zh", "ch", "sh", "r"):
        final = "iii"
    elif final == "o" and initial in ("b", "p", "m", "f"):
        final = "uo"
    return initial, {"ueng": "eng"}.get(final, final) + tone


@cache
def _numbered(marked: str) -> str:
    return str(to_tone3(marked, neutral_tone_with_five=True))


@cache
def _reading_counts() -> dict[str, Counter[str]]:
    """How much each reading of a character is used in the phrases that pypinyin lists."""
    frequencies = mandarin_frequencies()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for phrase, syllables in PHRASES_DICT.items():
        weight = round(math.sqrt(frequencies.get(phrase, 1)))
        for character, options in zip(phrase, syllables, strict=False):
            counts[character][_numbered(options[0])] += weight
    return counts


@cache
def _character_readings(character: str) -> list[tuple[str, float]]:
    """Readings with their shares. The dictionary's first stands for the uses that no phrase has."""
    usual = _numbered(PINYIN_DICT[ord(character)].split(",")[0])
    if character in "一不":
        return [(usual, 1.0)]
    counts = Counter(_reading_counts().get(character, ()))
    counts[usual] += counts.total() // 2 + 20
    return [(syllable, count / counts.total()) for syllable, count in counts.most_common()]


def _sandhi(word: str, syllables: list[str]) -> tuple[str, ...]:
    """A third tone rises before another, and 一 and 不 follow the next tone."""
    spoken = list(syllables)
    for i, (syllable, following) in enumerate(itertools.pairwise(syllables)):
        if syllable[-1] == following[-1] == "3":
            spoken[i] = syllable[:-1] + "2"
        elif word[i] == "不" and syllable == "bu4" and following[-1] == "4":
            spoken[i] = "bu2"
        elif word[i] == "一" and syllable == "yi1" and i == 0 and word[1] not in DIGITS + "月号":
            spoken[i] = "yi2" if following[-1] in "45" else "yi4"
    return tuple(spoken)
