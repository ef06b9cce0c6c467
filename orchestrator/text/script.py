"""Simplified and traditional Chinese characters."""

from __future__ import annotations

from functools import cache
from typing import Any

from orchestrator.errors import CrosspassError

SCRIPTS = ("simplified", "traditional")

# Simplified text uses these too (乾隆, 著名), so they change only among traditional characters.
_IN_BOTH = frozenset("乾著藉瞭徵")
_VARIANTS = {"妳": "你", "牠": "它", "祂": "他", "〇": "零"}


@cache
def _converter(name: str) -> Any:
    import opencc

    return opencc.OpenCC(name)


@cache
def _simplifications() -> tuple[frozenset[str], dict[int, str]]:
    """The characters that only traditional text has, and a table that removes them all."""
    characters = [chr(code) for code in range(0x3400, 0xA000) if chr(code) not in _IN_BOTH]
    simple = _converter("t2s").convert("\n".join(characters)).split("\n")
    table = {old: new for old, new in zip(characters, simple, strict=True) if old != new}
    table |= _VARIANTS
    closed = {ord(old): table.get(new, new) for old, new in table.items()}
    return frozenset(table) - {"〇"}, closed


def to_simplified(text: str) -> str:
    """Simplified text, character for character. Any part of the result converts to itself."""
    traditional, table = _simplifications()
    if traditional.isdisjoint(text):
        return text
    # Taiwan writes 么 for 幺, but in mixed text it is the common particle.
    parts = (_converter("tw2s").convert(part) for part in text.split("么"))
    return "么".join(parts).translate(table)


def check_script(script: str) -> None:
    if script not in SCRIPTS:
        raise CrosspassError(f"script={script} is unknown. Use simplified or traditional.")


def to_script(text: str, script: str) -> str:
    """Text wholly in one script; traditional characters take the forms used in Taiwan."""
    check_script(script)
    text = to_simplified(text)
    return text if script == "simplified" else str(_converter("s2tw").convert(text))
