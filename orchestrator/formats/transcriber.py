"""Transcriber's .trs: XML in which the words follow empty tags."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from orchestrator.errors import CrosspassError
from orchestrator.formats.episodes import Episode, parse_episodes
from orchestrator.formats.sgml import Element, refuse_entities
from orchestrator.text.encoding import LARGEST_TRANSCRIPT, read_text

DEEPEST = 64  # elements within elements; the format needs five

_ALL_OFF = {"type": "music speech other", "level": "off"}
_BREATHS = ("r", "i", "e")  # Transcriber's own codes: breath, in, out


@dataclass
class _Turn:
    opening: Element
    children: list[Element] = field(default_factory=list)


def read_trs(path: Path, encoding: str | None = None) -> list[Episode]:
    """The episode, in the terms of HUB4. Speakers who talk at once each get a turn."""
    text = read_text(path, encoding, LARGEST_TRANSCRIPT)
    return parse_episodes(_as_hub4(_parse_xml(path, text)))


def _parse_xml(path: Path, text: str) -> list[Element]:
    """The DTD that the file names is never opened."""
    refuse_entities(path, text)
    skipped = text.count("\n", 0, len(text) - len(text.lstrip()))
    parser = expat.ParserCreate("utf-8")
    found: list[Element] = []
    depth = 0

    def place() -> str:
        return f"{path}:{parser.CurrentLineNumber + skipped}"

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > DEEPEST:
            raise CrosspassError(
                f"{place()}: elements nest deeper than the limit of {DEEPEST}. "
                "Save the file from Transcriber."
            )
        found.append(Element(place(), name.lower(), {k.lower(): v for k, v in attributes.items()}))

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        found.append(Element(place(), f"/{name.lower()}", {}))

    def undefined(name: str, is_parameter: bool) -> None:
        raise CrosspassError(f"{place()}: &{name}; is not expanded. Write its text in place.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: found.append(Element(place(), "", {}, data))
    parser.SkippedEntityHandler = undefined
    try:
        parser.Parse(text.lstrip().encode(), True)
    except expat.ExpatError as error:
        raise CrosspassError(
            f"{place()}: broken XML ({expat.ErrorString(error.code)}). "
            "Is the file cut short, or is a & or < not written as &amp; or &lt;?"
        ) from None
    return found


def _as_hub4(stream: Iterable[Element]) -> Iterator[Element]:
    speakers: dict[str, dict[str, str]] = {}
    turn = None
    for element in stream:
        attributes = element.attributes
        if element.name == "trans":
            yield Element(element.place, "episode", attributes)
        elif element.name == "speaker":
            speakers[attributes.get("id", "")] = {
                "speaker": attributes.get("name") or attributes.get("id", ""),
                "spkrtype": attributes.get("type", ""),
                "dialect": attributes.get("dialect", ""),
            }
        elif element.name == "background":  # it lists all that is heard from now on
            yield Element(element.place, "background", attributes | _ALL_OFF)
            yield element
        elif element.name == "turn":
            turn = _Turn(element)
        elif turn is not None and element.name == "/turn":
            yield from _turns(turn, speakers)
            turn = None
        elif turn is not None:
            turn.children.append(element)
        elif element.name in ("section", "/section", ""):
            yield element


def _turns(turn: _Turn, speakers: dict[str, dict[str, str]]) -> Iterator[Element]:
    place, attributes = turn.opening.place, dict(turn.opening.attributes)
    ids = attributes.pop("speaker", "").split() or [""]
    if attributes.pop("channel", "") == "telephone":
        attributes.setdefault("fidelity", "low")
    marks: list[Element] = []
    said: dict[int, list[tuple[int, str]]] = {}  # by speaker: each text, after so many marks
    who = 0
    for child in turn.children:
        if child.name == "sync":
            marks.append(child)
        elif child.name == "who":
            who = _speaker_index(child, len(ids))
        elif text := child.text or _event(child):
            said.setdefault(who, []).append((len(marks), text))
    for who, texts in said.items():
        yield Element(place, "turn", attributes | speakers.get(ids[who], {"speaker": ids[who]}))
        passed = 0
        for before, text in texts:
            if before > passed:  # one mark ends the last text, and one starts this
                yield from (marks[passed], marks[before - 1])
            passed = before
            yield Element(place, "", {}, text)
        yield from (*marks[passed : passed + 1], Element(place, "/turn", {}))


def _speaker_index(who: Element, count: int) -> int:
    number = who.attributes.get("nb", "")
    if not (number.isdecimal() and len(number) < 6 and 1 <= int(number) <= count):
        raise CrosspassError(
            f'{who.place}: <Who nb="{number[:20]}"> is none of the turn\'s {count} speakers. '
            "They count from 1."
        )
    return int(number) - 1


def _event(element: Element) -> str:
    """An event as the LDC would mark it. One that lies over words leaves only the words."""
    if element.name not in ("event", "vocal"):
        return ""
    kind, extent = element.attributes.get("type", "noise"), element.attributes.get("extent", "")
    description = element.attributes.get("desc", "")
    if extent in ("begin", "end") and kind == "language":
        return "<foreign>" if extent == "begin" else "</foreign>"
    if extent not in ("", "instantaneous"):
        return ""
    if kind == "language" or (kind == "pronounce" and description in ("pi", "pif")):
        return " <unk> "
    words = "".join(c if c.isalpha() else " " for c in description[:40]).strip()
    return f" [{'breath' if words in _BREATHS else words or 'noise'}] " if kind == "noise" else ""
