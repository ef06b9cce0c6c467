"""The text of an STM or TRN line: words, and alternatives written `{ a / b c / @ }`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from orchestrator.errors import CrosspassError

NOTHING = "@"  # the alternative of saying nothing
MOST_NESTING = 50

_OUTSIDE = re.compile(r"[{}]|[^\s{}]+")  # outside braces, a slash is part of its word
_INSIDE = re.compile(r"[{}/]|[^\s{}/]+")
_LAYOUT = "Braces mark alternatives, as in { a / b / @ }: write them so, or remove them."


class Word(NamedTuple):
    """Readers give the text as written. Scoring finds the marks in it, and sets the flags."""

    text: str
    confidence: float | None = None
    optional: bool = False
    fragment: bool = False


@dataclass(frozen=True)
class Choice:
    options: Sequence[Wording]


Wording = Sequence[Word | Choice]


def parse_wording(text: str, place: str, confidence: float | None = None) -> Wording:
    if "{" not in text and "}" not in text:
        return [Word(word, confidence) for word in text.split()]
    open_choices: list[list[list[Word | Choice]]] = [[[]]]  # the first stands for the whole text
    position = 0
    while match := (_INSIDE if len(open_choices) > 1 else _OUTSIDE).search(text, position):
        piece, position, inside = match[0], match.end(), len(open_choices) > 1
        if piece == "{":
            if len(open_choices) > MOST_NESTING:
                raise CrosspassError(
                    f"{place}: alternatives nest more than {MOST_NESTING} deep. Flatten them."
                )
            open_choices.append([[]])
        elif piece == "}":
            if not inside:
                raise CrosspassError(f"{place}: a }} closes nothing. {_LAYOUT}")
            options = open_choices.pop()
            if not all(options):
                raise CrosspassError(f"{place}: an alternative is empty. {_LAYOUT}")
            open_choices[-1][-1].append(Choice(options))
        elif piece == "/" and inside:
            open_choices[-1].append([])
        else:
            open_choices[-1][-1].append(Word(piece, confidence))
    if len(open_choices) > 1:
        raise CrosspassError(f"{place}: a {{ is never closed. {_LAYOUT}")
    return open_choices[0][0]


def first_wording(text: str, place: str) -> str:
    """The text with the first of each set of alternatives."""
    return " ".join(_first_words(parse_wording(text, place)))


def _first_words(wording: Wording) -> Iterator[str]:
    for item in wording:
        if isinstance(item, Choice):
            yield from _first_words(item.options[0])
        elif item.text != NOTHING:
            yield item.text
