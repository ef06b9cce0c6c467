"""English pronunciations: the CMU dictionary, and what regular morphology adds to it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

from orchestrator.formats.dictionary import read_dictionary
from orchestrator.lexicon.frequencies import package_file
from orchestrator.lexicon.lexicon import Pronunciation

VOWELS = "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW"
_SIBILANTS = "S Z SH ZH CH JH"
_VOICELESS = "P T K F TH S SH CH HH"
_CLASSES = {
    "vowel": VOWELS,
    "front vowel": "IY IH EY EH AE",
    "central vowel": "AH ER",
    "back vowel": "AA AO OW UH UW",
    "high vowel": "IY IH UH UW",
    "mid vowel": "EY EH AH ER OW",
    "low vowel": "AA AE AO AW AY",
    "lax vowel": "IH EH AE AH UH",
    "reduced vowel": "AH IH",
    "diphthong": "AW AY EY OW OY",
    "rounded": "AO OW OY UH UW W",
    "ends front": "IY EY AY OY Y",
    "ends back": "UW OW AW W",
    "rhotic": "R ER",
    "stop": "P B T D K G",
    "voiced stop": "B D G",
    "voiceless stop": "P T K",
    "fricative": "F V TH DH S Z SH ZH HH",
    "voiced fricative": "V DH Z ZH",
    "voiceless fricative": "F TH S SH HH",
    "sibilant": _SIBILANTS,
    "alveolar sibilant": "S Z",
    "affricate": "CH JH",
    "nasal": "M N NG",
    "liquid": "L R",
    "glide": "W Y",
    "approximant": "L R W Y",
    "sonorant": f"{VOWELS} M N NG L R W Y",
    "voiceless": _VOICELESS,
    "voiced obstruent": "B D G V DH Z ZH JH",
    "labial": "P B M F V W",
    "bilabial": "P B M",
    "labiodental": "F V",
    "dental": "TH DH",
    "alveolar": "T D N S Z L",
    "alveolar stop": "T D",
    "postalveolar": "SH ZH CH JH",
    "velar": "K G NG",
}
CLASSES = tuple(tuple(phones.split()) for phones in _CLASSES.values())

# The sounds of endings; those of -s and -ed depend on the stem.
_SUFFIXES = {
    "'s": "",
    "s": "",
    "es": "",
    "ed": "",
    "'d": "",
    "ing": "IH NG",
    "in": "IH N",
    "er": "ER",
    "est": "AH S T",
    "eth": "AH TH",
    "ly": "L IY",
    "ness": "N AH S",
    "less": "L AH S",
    "ful": "F AH L",
    "ment": "M AH N T",
    "able": "AH B AH L",
    "ably": "AH B L IY",
    "ish": "IH SH",
    "ship": "SH IH P",
    "man": "M AH N",
    "men": "M AH N",
    "'ll": "AH L",
}
_PREFIXES = {"un": "AH N", "re": "R IY", "dis": "D IH S", "mis": "M IH S", "over": "OW V ER"}
_BRITISH = (
    (re.compile(r"(?<=\w\w)our"), "or"),
    (re.compile(r"(?<=\w{3}[iy])s(?=e|ing|ation)"), "z"),
    (re.compile(r"(?<=\w\w[bt])re$"), "er"),
    (re.compile(r"(?<=[ft]en)ce"), "se"),
    (re.compile(r"(?<=\w{3}e)ll(?=ed|ing|er|ous)"), "l"),
)
_SHORTEST_STEM = 3  # letters
_SHORTEST_PART = 4  # of a compound


@cache
def cmu_dictionary() -> dict[str, list[Pronunciation]]:
    """The CMU dictionary without stress, as PocketSphinx ships it."""
    return read_dictionary(package_file("pocketsphinx", "model/en-us/cmudict-en-us.dict"))


def pronounce(
    word: str, dictionary: Mapping[str, Sequence[Pronunciation]], affixes: int = 2
) -> list[Pronunciation]:
    """From the dictionary, or derived from a stem in it by that many steps; empty if neither."""
    if word in dictionary or not affixes:
        return list(dictionary.get(word, ()))
    for depth in range(affixes):
        for before, stem, suffix in _analyses(word):
            if variants := pronounce(stem, dictionary, depth):
                return list(dict.fromkeys(before + _attach(v, suffix) for v in variants))
    for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
        if word[:cut] in dictionary and word[cut:] in dictionary:
            return [dictionary[word[:cut]][0] + dictionary[word[cut:]][0]]
    return []


def _analyses(word: str) -> Iterator[tuple[Pronunciation, str, str]]:
    """Ways to read the word as the phones of a prefix, a stem and a suffix, likeliest first."""
    for pattern, american in _BRITISH:
        if pattern.search(word):
            yield (), pattern.sub(american, word), ""
    for suffix in _SUFFIXES:
        if word.endswith(suffix):
            yield from (((), stem, suffix) for stem in _stems(word[: -len(suffix)], suffix))
    for prefix, phones in _PREFIXES.items():
        if word.startswith(prefix) and len(word) > len(prefix) + _SHORTEST_STEM:
            yield tuple(phones.split()), word[len(prefix) :], ""


def _stems(base: str, suffix: str) -> Iterator[str]:
    """Undo the spelling rules: hoping is hope, hopping is hop, and tries is try."""
    if suffix.startswith("'"):
        yield from (base, base + "e") if suffix == "'d" else (base,)
    if len(base) < _SHORTEST_STEM:
        return
    if base.endswith("i") and suffix != "s":
        yield base[:-1] + "y"
    if suffix == "es":
        if base.endswith(("s", "x", "z", "ch", "sh", "o")):
            yield base
    elif suffix[0] in "aei":
        if re.search(r"(?<![aeiou])[aeiou][^aeiouwxy]$|[cgsuvz]$(?<!ss)(?<!ng)", base):
            yield base + "e"
        if base[-1] == base[-2] and base[-1] not in "slf":
            yield base[:-1]
        yield from (base, base + "e")
        if base.endswith("ll"):
            yield base[:-1]
    elif not (suffix == "s" and base.endswith("s")):
        yield base


def _attach(stem: Pronunciation, suffix: str) -> Pronunciation:
    last = stem[-1]
    voiceless = last in _VOICELESS.split()
    if suffix in ("'s", "s", "es"):
        ending = "IH Z" if last in _SIBILANTS.split() else "S" if voiceless else "Z"
    elif suffix in ("ed", "'d"):
        ending = "IH D" if last in ("T", "D") else "T" if voiceless else "D"
    elif suffix == "ly" and last == "L":
        ending = "IY"
    elif suffix == "'ll" and last in VOWELS.split():
        ending = "L"
    else:
        ending = _SUFFIXES.get(suffix, "")
    return (*stem, *ending.split())
