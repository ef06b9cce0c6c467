"""Spelled-out numbers back to digits, where only one reading is possible."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from orchestrator.text import english, mandarin
from orchestrator.text.normalize import normalize

_VALUES = {word: value for value, word in enumerate(english.ONES)} | {
    word: 20 + 10 * index for index, word in enumerate(english.TENS)
}
_NUMBER_WORDS = {*_VALUES, *english.SCALES}
_JOINERS = ("and", "point", "oh")
_CENTURIES = ("seventeen", "eighteen", "nineteen", "twenty")
_YEARS = {"oh", *english.ONES[10:], *english.TENS}
_ORDINALS = {english.ordinal(n) for n in (*range(1, 21), *range(30, 101, 10), 1000)}
_PLURALS = {word[:-1] + "ies" for word in english.TENS} | {"hundreds", "thousands"}

_HAN_VALUES = {digit: value for value, digit in enumerate(mandarin.DIGITS)} | {"两": 2}
_HAN_SCALES = {"十": 10, "百": 100, "千": 1000, "万": 10**4, "亿": 10**8}
_HAN_NUMBER = re.compile(
    "(?P<percent>百分之)?(?P<whole>[零一二两三四五六七八九十百千万亿]+)"
    "(?:点(?P<decimals>[零一二三四五六七八九十]+))?"
)
_DAY = re.compile("[一二三十][一二三四五六七八九十]{0,2}[日号]|[四五六七八九][日号]")


def find_numbers(tokens: Sequence[str], lang: str) -> Iterator[tuple[int, int, str]]:
    """Spans of tokens with the digits that are read aloud as exactly those tokens.

    Small counts stay words, and so does whatever is not wholly one number: "three fifteen".
    """
    for start, end, written in _mandarin(tokens) if lang == "zh" else _english(tokens):
        if normalize(written, lang) == list(tokens[start:end]):
            yield start, end, written


def _total(words: Sequence[str], values: dict[str, int], scales: dict[str, int]) -> int:
    parts: list[int] = []
    for word in words:
        if word in scales:
            below = 0
            while parts and parts[-1] < scales[word]:
                below += parts.pop()
            parts.append((below or 1) * scales[word])
        else:
            parts.append(values.get(word, 0))
    return sum(parts)


def _english(tokens: Sequence[str]) -> Iterator[tuple[int, int, str]]:
    padded, end = [*tokens, "", ""], 0
    for start, token in enumerate(tokens):
        if start < end or token not in _NUMBER_WORDS:
            continue
        end = start
        while padded[end] in _NUMBER_WORDS or (
            padded[end] in _JOINERS and padded[end + 1] in _NUMBER_WORDS | _ORDINALS
        ):
            end += 1
        words, percent = list(tokens[start:end]), padded[end] == "percent"
        if padded[end] in _ORDINALS | _PLURALS or not (percent or len(words) > 1):
            continue
        scale = f" {words.pop()}" if words[-1].endswith("illion") and len(words) > 1 else ""
        point = words.index("point") if "point" in words else len(words)
        whole = _total(words[:point], _VALUES, english.SCALES)
        decimals = "".join(str(_VALUES.get(word, "")) for word in words[point + 1 :])
        number = f"{whole:,}" + (f".{decimals}" if decimals else "")
        if words[0] in _CENTURIES and len(words) > 1 and words[1] in _YEARS and not scale:
            number = f"{_VALUES[words[0]]}{_total(words[1:], _VALUES, {}):02}"
        elif 2000 < whole < 2010:
            number = number.replace(",", "")
        yield start, end + percent, number + scale + "%" * percent


def _mandarin(tokens: Sequence[str]) -> Iterator[tuple[int, int, str]]:
    text = "".join(token if len(token) == 1 else " " for token in tokens)
    for match in _HAN_NUMBER.finditer(text):
        (start, end), whole = match.span(), match["whole"]
        if len(whole) == 4 and text.startswith("年", end) and not _HAN_SCALES.keys() & set(whole):
            yield start, end + 1, "".join(str(_HAN_VALUES[digit]) for digit in whole) + "年"
            continue
        head = whole.rstrip("万亿")
        in_full = match["decimals"] or match["percent"] or "万" in head or "亿" in head
        scale = "" if in_full else whole[len(head) :]
        number = str(_total(whole.removesuffix(scale), _HAN_VALUES, _HAN_SCALES))
        after = text[end : end + 5]
        is_date = (
            after.startswith("月") and (_DAY.match(after[1:]) or text[:start].endswith("年"))
        ) or (after.startswith(("日", "号")) and text[:start].endswith("月"))
        if match["decimals"]:
            number += "." + "".join(str(_HAN_VALUES.get(digit, "")) for digit in match["decimals"])
        if match["percent"]:
            yield start, end, number + "%"
        elif is_date or (len(match[0]) > 2 and not after.startswith(("分", "刻", "几"))):
            yield start, end, number + scale
