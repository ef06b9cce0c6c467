"""The units that are counted and timed: words, and Chinese characters one by one."""

from __future__ import annotations

import re
from collections.abc import Iterable

HAN = "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"  # for a character class

_TOKEN = re.compile(f"[{HAN}]|[^\\s{HAN}]+")
_HAN = re.compile(f"[{HAN}]")
_GAP = re.compile(f"(?<=[{HAN}]) (?=[{HAN}])")


def split_tokens(text: str) -> list[str]:
    """Split on white space, with each Han character alone."""
    return _TOKEN.findall(text)


def join_tokens(tokens: Iterable[str]) -> str:
    """The inverse of `split_tokens`: spaces everywhere but between Han characters."""
    return _GAP.sub("", " ".join(tokens))


def has_han(text: str) -> bool:
    return _HAN.search(text) is not None


def is_spoken(word: str) -> bool:
    """Words in angle brackets, such as "<unk>" and "<breath>", never reach a transcript."""
    return not word.startswith("<")
