"""How words sound, coarsely enough that a word and its misrecognition come out alike."""

from __future__ import annotations

import re
from functools import cache, lru_cache

from orchestrator.lexicon.english import cmu_dictionary, pronounce

# One letter for each class of phones. Spelling and recognisers both get vowels wrong, so these
# fall into three classes. Any other phone is its own first letter.
_PHONES = {
    **dict.fromkeys(("AA", "AE", "AH", "AW", "AY"), "a"),
    **dict.fromkeys(("EH", "EY", "IH", "IY"), "i"),
    **dict.fromkeys(("AO", "OW", "OY", "UH", "UW"), "u"),
} | {"ER": "ar", "CH": "c", "SH": "x", "ZH": "x", "TH": "q", "DH": "q", "Z": "s"}
# For words that the dictionary lacks: the first spelling that fits gives the phones.
_SPELLINGS = (
    ("t?ch", "c"),
    ("sh|zh|s?[st]i(?=on)", "x"),
    ("th", "q"),
    ("ph", "f"),
    ("qu", "kw"),
    ("x", "ks"),
    ("ng|^kn", "n"),
    ("(?<=[aeiou])g?h(?![aeiou])|(?<=[^aeiou])h|(?<=[aeiouy][^aeiou])e(?=s?$)|'", ""),
    ("c(?=[eiy])|z", "s"),
    ("ck|[cq]", "k"),
    ("d?g(?=e)", "j"),
    ("[eiu]r(?![aeiouy])", "ar"),
    ("oo|o[auwiy]|a[uw]|e[uw]|o(?=r|$|[^aeiou][aeiou])|u(?=[^aeiou]?[aeiou]|$)", "u"),
    ("e[aeiy]|ie|a[iy]|[ei]|y(?![aeiou])", "i"),
    ("[aou]", "a"),
)
_SPELLING = re.compile("|".join(f"({spelling})" for spelling, _ in _SPELLINGS))
_ENGLISH = re.compile("[a-z']{1,40}")


@cache
def syllable(character: str) -> str:
    """A Chinese character's commonest reading without its tone, such as "Jing.".

    Context plays no part, so the same characters match however the words around them divide.
    The capital and the stop keep one syllable from being found inside another.
    """
    from pypinyin.constants import PINYIN_DICT
    from pypinyin.contrib.tone_convert import to_normal

    readings = PINYIN_DICT.get(ord(character))
    return (to_normal(readings.partition(",")[0]).capitalize() if readings else character) + "."


@lru_cache(1 << 16)
def phones(word: str) -> str:
    """An English word's phone classes, a letter each; nothing for digits and other alphabets."""
    if not _ENGLISH.fullmatch(word):
        return ""
    if known := pronounce(word, cmu_dictionary()):
        return "".join(_PHONES.get(phone, phone[0].lower()) for phone in known[0])
    guessed = _SPELLING.sub(lambda match: _SPELLINGS[(match.lastindex or 0) - 1][1], word)
    return re.sub(r"(.)\1+", r"\1", guessed)
