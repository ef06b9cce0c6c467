"""The SGML of the 1997 HUB4 transcripts: an episode of sections, of turns, cut by time tags.

It is not XML: case is free, values may be unquoted, and many tags are never closed.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import parse_seconds
from orchestrator.text.encoding import read_text

_VALUE = r""""[^"\n]*"|'[^'\n]*'"""
_MARKUP = re.compile(
    r"<!--.*?-->|<[!?][^<>]*>|<comment\b[^<>]*>[^<]*</comment\s*>"
    rf"|<(?P<name>/?[a-z_][\w.-]*+)(?P<attributes>(?:=\s*(?:{_VALUE})|[^<>])*+)>",
    re.DOTALL | re.IGNORECASE,
)
_ATTRIBUTE = re.compile(rf"(\w+)\s*=\s*({_VALUE}|\S+)")
_ENDS_TURN = ("/turn", "turn", "/section", "section", "/episode", "episode")


@dataclass(frozen=True)
class Piece:
    """The text from one time mark to the next, with its inline markup."""

    place: str
    start: float
    text: str


@dataclass(frozen=True)
class Turn:
    place: str
    end: float
    attributes: dict[str, str]  # by lower-case name
    pieces: list[Piece]  # the first starts with the turn


@dataclass(frozen=True)
class Episode:
    place: str
    attributes: dict[str, str]
    turns: list[Turn] = field(default_factory=list)
    untranscribed: list[tuple[float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class _Element:
    """A tag, or (with no name) the text between two tags."""

    place: str
    name: str
    attributes: dict[str, str]
    text: str = ""

    def seconds(self, attribute: str) -> float:
        if attribute.lower() not in self.attributes:
            raise CrosspassError(f"{self.place}: <{self.name}> has no {attribute}. Add it.")
        return parse_seconds(self.attributes[attribute.lower()], attribute, self.place)


def read_sgml(path: Path, encoding: str | None = None) -> list[Episode]:
    """The episodes of a file: as a rule, one. Turns in `nontrans` sections are left out."""
    episodes: list[Episode] = []
    turn: Turn | None = None
    transcribed = True
    for element in _elements(path, read_text(path, encoding)):
        name = element.name
        if name in ("segment", "sync", "utf") or "s_time" in element.attributes:
            raise CrosspassError(
                f"{element.place}: this is the {'UTF' if name == 'utf' else '1996'} markup, which "
                "is not supported. corpus=hub4 reads that of 1997, with <turn> and <time>."
            )
        if name in _ENDS_TURN:
            turn = None
        if name == "episode" or (not episodes and name in ("section", "turn")):
            episodes.append(Episode(element.place, element.attributes if name == "episode" else {}))
        if name in ("section", "/section"):
            transcribed = element.attributes.get("type", "").lower() != "nontrans"
            if not transcribed:
                span = element.seconds("startTime"), element.seconds("endTime")
                episodes[-1].untranscribed.append(span)
        elif name == "turn":
            first = Piece(element.place, element.seconds("startTime"), "")
            turn = Turn(element.place, element.seconds("endTime"), element.attributes, [first])
            if transcribed:
                episodes[-1].turns.append(turn)
        elif turn is not None:
            _extend(turn, element)
        elif transcribed and element.text.strip():
            raise CrosspassError(
                f"{element.place}: the text {element.text.strip()[:30]!r} is in no turn. "
                "Put it between <turn> and </turn>."
            )
    if turn is not None:
        raise CrosspassError(f"{turn.place}: the file ends inside this turn. Is it cut short?")
    return episodes


def _extend(turn: Turn, element: _Element) -> None:
    if element.name == "time":
        turn.pieces.append(Piece(element.place, element.seconds("sec"), ""))
    else:
        last = turn.pieces[-1]
        text = f"<{element.name}>" if element.name else html.unescape(element.text)
        turn.pieces[-1] = Piece(last.place, last.start, last.text + text)


def _elements(path: Path, text: str) -> Iterator[_Element]:
    line, position = 1, 0
    for match in (*_MARKUP.finditer(text), None):
        between = text[position : match.start() if match else None]
        if stray := re.search(r"</?[A-Za-z!]|(?i:(?:\bsec|Time)=\S*\s*>)", between):
            line += between.count("\n", 0, stray.start())
            raise CrosspassError(f"{path}:{line}: a tag lacks its '<' or its '>'. Add it.")
        first = line + between.count("\n", 0, len(between) - len(between.lstrip()))
        yield _Element(f"{path}:{first}", "", {}, between)
        if match is None:
            return
        line += between.count("\n")
        if match["name"]:
            pairs = _ATTRIBUTE.findall(match["attributes"].removesuffix("/"))
            attributes = {key.lower(): value.strip("\"'").strip() for key, value in pairs}
            yield _Element(f"{path}:{line}", match["name"].lower(), attributes)
        line += match[0].count("\n")
        position = match.end()
