"""The LDC's SGML, as a run of tags and text.

It is not XML: case is free, values may be unquoted, and many tags are never closed.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import parse_seconds

_VALUE = r""""[^"<\n]*"|'[^'<\n]*'"""
_MARKUP = re.compile(
    r"<!--.*?(?:-->|(?P<open>\Z))|<[!?][^<>]*>|<comment\b[^<>]*>[^<]*</comment\s*>"
    rf"|<(?P<name>/?[a-z_][\w.-]*+)(?P<attributes>(?:=\s*+(?:{_VALUE})|[^<>])*+)>",
    re.DOTALL | re.IGNORECASE,
)
_ATTRIBUTE = re.compile(rf"\b(\w++)\s*+=\s*+({_VALUE}|\S+)")
_STRAY = re.compile(r"</?[A-Za-z!]|(?i:(?:\bsec|Time)=\S{0,40}\s*>)")


@dataclass(frozen=True)
class Element:
    """A tag, or (with no name) the text between two tags. Names are in lower case."""

    place: str
    name: str  # "/turn" closes "turn"
    attributes: dict[str, str]
    text: str = ""

    def seconds(self, *spellings: str) -> float:
        """The time in the first of these attributes that the tag has."""
        for name in spellings:
            if name.lower() in self.attributes:
                return parse_seconds(self.attributes[name.lower()], name, self.place)
        raise CrosspassError(f"{self.place}: <{self.name}> has no {spellings[0]}. Add it.")


def refuse_entities(path: Path, text: str) -> None:
    """A declared entity may stand for another file, a URL, or a billion copies of itself."""
    if match := re.search(r"(?i)<!ENTITY\b", text):
        line = text.count("\n", 0, match.start()) + 1
        raise CrosspassError(
            f"{path}:{line}: the file declares an entity, and entities are never expanded. "
            "Remove the declaration, and write its text in place."
        )


def elements(path: Path, text: str) -> Iterator[Element]:
    """Everything but comments and declarations. Character references such as &amp; are undone."""
    refuse_entities(path, text)
    line, position = 1, 0
    for match in _MARKUP.finditer(text):
        yield _text(path, line, text[position : match.start()])
        line += text.count("\n", position, match.start())
        if match["open"] is not None:
            raise CrosspassError(f"{path}:{line}: this comment never ends. Close it with -->.")
        if match["name"]:
            pairs = _ATTRIBUTE.findall(match["attributes"].removesuffix("/"))
            attributes = {key.lower(): value.strip("\"'").strip() for key, value in pairs}
            yield Element(f"{path}:{line}", match["name"].lower(), attributes)
        line += match[0].count("\n")
        position = match.end()
    yield _text(path, line, text[position:])


def _text(path: Path, line: int, text: str) -> Element:
    if stray := _STRAY.search(text):
        line += text.count("\n", 0, stray.start())
        raise CrosspassError(f"{path}:{line}: a tag lacks its '<' or its '>'. Add it.")
    line += text.count("\n", 0, len(text) - len(text.lstrip()))
    return Element(f"{path}:{line}", "", {}, html.unescape(text))
