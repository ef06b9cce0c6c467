"""Written text to the tokens that a speaker says. Training, decoding and scoring all share it."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

from orchestrator.text import english, mandarin
from orchestrator.text.script import to_simplified
from orchestrator.text.tokens import HAN, has_han

EVENT = re.compile(r"</?[A-Za-z_]+>|\[[A-Za-z_]+(?: [A-Za-z_]+)?\]")  # <unk>, [Music]
# NFKC would join these numbers: 2½, and a list such as 15，110.
_BETWEEN_NUMBERS = re.compile("(?<=[0-9])(?:(?=[¼-¾⅐-⅞])|，(?=[0-9])(?!000))")
_ASCII_WORD = re.compile(r"[a-z0-9]+(?:'[a-z0-9]+)*")
_WORD = re.compile(f"[{HAN}]|[^ '{HAN}]+(?:'[^ '{HAN}]+)*")
_MARKS = (("’", "'"), ("‘", "'"), ("ʼ", "'"), ("`", "'"), ("⁄", "/"), ("\xad", ""), ("〇", "零"))
_LIGATURES = {"æ": "ae", "œ": "oe", "ß": "ss", "ø": "o", "ł": "l", "đ": "d"}


def normalize(text: str, lang: str) -> list[str]:
    """Spoken-form tokens: lower case, simplified, numbers spelled out, no punctuation.

    A token is a word or one Han character, and normalises to itself. `lang` is "zh" or "en" and
    decides how digits are read; for any other language they stay digits, and accents stay too.
    """
    known = lang in ("zh", "en")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _BETWEEN_NUMBERS.sub(" ", text.replace("´", "'")))
        for old, new in _MARKS:
            text = text.replace(old, new)
        if known and has_han(text):
            text = to_simplified(text)
    if "<" in text or "[" in text:
        text = EVENT.sub(" ", text)
    if known:
        text = (mandarin if lang == "zh" else english).spell_out(text)
    text = text.lower()
    if text.isascii():
        tokens = _ASCII_WORD.findall(text)
    else:
        tokens = _WORD.findall(text.translate(_letters(known)))
    if lang == "en" and not english.TITLES.keys().isdisjoint(tokens):
        return [word for token in tokens for word in english.TITLES.get(token, token).split()]
    return tokens


class _Letters(dict[int, str]):
    """A translation table, filled on demand, that turns all but parts of words into spaces."""

    def __init__(self, plain: bool) -> None:
        self.plain = plain

    def __missing__(self, code: int) -> str:
        character = chr(code)
        kind = unicodedata.category(character)
        if kind == "Cf" or 0xFE00 <= code <= 0xFE0F or (self.plain and 0x300 <= code < 0x370):
            result = ""
        elif kind[0] not in "LNM" and character != "'" and not has_han(character):
            result = " "
        elif self.plain and (base := unicodedata.normalize("NFD", character)[0]) < "\u0250":
            result = _LIGATURES.get(base, base)
        else:
            result = character
        self[code] = result
        return result


@cache
def _letters(plain: bool) -> _Letters:
    return _Letters(plain)
