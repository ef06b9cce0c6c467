"""What the index holds: passages of a recording or of a text, and their written words."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import rjieba

from orchestrator.text.script import to_simplified
from orchestrator.text.tokens import HAN, has_han

_CORE = re.compile(rf"([{HAN}]+)|[^\W{HAN}]+(?:(?:['’]|(?<=\d)[.,:](?=\d))[^\W{HAN}]+)*")
_OPENING = re.compile(r"[\s“‘(（《〈「『【]|$")
# Where a long text may be cut, best first.
_BREAKS = (re.compile(r"\n|[。！？]|[.!?]\s"), re.compile(r"[\s，、；]"))
_LONGEST = {True: 1200, False: 3600}  # characters in a passage of text, if it is Chinese or not


@dataclass(frozen=True)
class Word:
    """A written word with the space before it and the punctuation around it."""

    text: str
    start: float | None = None  # seconds; a text has no times
    end: float | None = None
    confidence: float = 1.0
    alternatives: tuple[str, ...] = ()  # tokens that lost to it, in spoken form


@dataclass(frozen=True)
class Turn:
    speaker: str
    words: tuple[Word, ...]


@dataclass(frozen=True)
class Passage:
    """A recording's passage has `turns`, and a text's has `text`."""

    source: str  # the recording's name or the document's id
    number: int  # from 1
    count: int  # of the source's passages
    lang: str
    text: str = ""
    turns: tuple[Turn, ...] = ()
    audio: Path | None = None

    @property
    def id(self) -> str:
        return f"{self.source}#{self.number}" if self.turns else self.source

    def as_turns(self) -> tuple[Turn, ...]:
        return self.turns or (Turn("", tuple(map(Word, split_words(self.text)))),)


def split_words(text: str) -> list[str]:
    """The words, which joined give the text again."""
    simple = to_simplified(text) if has_han(text) else text
    cuts, end = [0], 0
    for core in _CORE.finditer(simple):
        if end and (opening := _OPENING.search(simple, end, core.start())):
            cuts.append(opening.start())
        if core[1]:
            lengths = map(len, rjieba.cut(core[1], False)[:-1])
            cuts += [core.start() + offset for offset in itertools.accumulate(lengths)]
        end = core.end()
    return [text[a:b] for a, b in itertools.pairwise([*cuts, len(text)]) if a < b]


def split_text(text: str) -> Iterator[str]:
    """A long text in pieces that end with a sentence where they can."""
    longest, start = _LONGEST[has_han(text)], 0
    while len(text) - start > longest:
        stretch = text, start + longest // 2, start + longest
        ends = ([match.end() for match in pattern.finditer(*stretch)] for pattern in _BREAKS)
        end = next(filter(None, ends), [start + longest])[-1]
        yield text[start:end]
        start = end
    yield text[start:]
