"""HUB4's transcripts of 1996 and 1997, and UTF: an episode of sections, of turns, cut by times."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.sgml import Element, elements
from orchestrator.text.encoding import LARGEST_TRANSCRIPT, read_text

_EPISODES = ("episode", "utf")
_TURNS = ("turn", "segment")
_ENDS_TURN = {end + name for name in (*_EPISODES, *_TURNS, "section") for end in ("", "/")}
_START, _END = ("startTime", "S_time"), ("endTime", "E_time")
_WITH_SPEECH = ("", "report", "filler", "story")  # other sections without turns were skipped
_INLINE = {
    "b_foreign": "<foreign>",
    "e_foreign": "</foreign>",
    "b_unclear": "<unclear>",
    "e_unclear": "</unclear>",
    "fragment": "-",
    "hyphen": "-",
    # These may stand inside a word.
    **{f"{end}_{kind}": "" for end in "be" for kind in ("enamex", "timex", "numex", "nomex")},
    "contraction": "",
}


@dataclass
class Piece:
    """The text from one time mark to the next, with its inline markup."""

    place: str
    start: float
    parts: list[str] = field(default_factory=list)
    scored: bool = True

    @property
    def text(self) -> str:
        return "".join(self.parts)


@dataclass(frozen=True)
class Turn:
    place: str
    end: float
    attributes: dict[str, str]  # by lower-case name
    pieces: list[Piece]  # the first starts with the turn


@dataclass(frozen=True)
class Background:
    """From `start` on, this kind of sound (music, speech or other) is there, or no longer."""

    start: float
    kind: str
    on: bool


@dataclass(frozen=True)
class Episode:
    place: str
    attributes: dict[str, str]
    turns: list[Turn] = field(default_factory=list)
    untranscribed: list[tuple[float, float]] = field(default_factory=list)
    backgrounds: list[Background] = field(default_factory=list)


def read_episodes(path: Path, encoding: str | None = None) -> list[Episode]:
    """The episodes of a file: as a rule, one. Turns in `nontrans` sections are left out."""
    return parse_episodes(elements(path, read_text(path, encoding, LARGEST_TRANSCRIPT)))


def read_speakers(path: Path, encoding: str | None = None) -> dict[str, dict[str, str]]:
    """The attributes in a table of <Speaker Name=… Sex=… Dialect=…>, by name in lower case."""
    tags = elements(path, read_text(path, encoding, LARGEST_TRANSCRIPT))
    speakers = (tag.attributes for tag in tags if tag.name == "speaker")
    return {speaker.get("name", "").lower(): speaker for speaker in speakers}


def parse_episodes(stream: Iterable[Element]) -> list[Episode]:
    parser = _Parser()
    for element in stream:
        parser.take(element)
    if parser.turn is not None:
        raise CrosspassError(
            f"{parser.turn.place}: the file ends inside this turn. Is it cut short?"
        )
    parser.end_section()
    return parser.episodes


class _Parser:
    def __init__(self) -> None:
        self.episodes: list[Episode] = []
        self.turn: Turn | None = None
        self._bare_section: Element | None = None  # open, and not known to be transcribed
        self._transcribed = True
        self._scored = True

    def take(self, element: Element) -> None:
        name = element.name
        if name in _ENDS_TURN:
            self.turn, self._scored = None, True
        if name.lstrip("/") in ("section", *_EPISODES):
            self.end_section()
        if name in _EPISODES:
            self.episodes.append(Episode(element.place, element.attributes))
        elif not self.episodes and name in ("section", "background", *_TURNS):
            self.episodes.append(Episode(element.place, {}))
        if name == "section":
            kind = element.attributes.get("type", "").lower()
            self._transcribed = kind != "nontrans"
            self._bare_section = None if kind in _WITH_SPEECH else element
        elif name in _TURNS:
            first = Piece(element.place, element.seconds(*_START))
            self.turn = Turn(element.place, element.seconds(*_END), element.attributes, [first])
            if self._transcribed:
                self.episodes[-1].turns.append(self.turn)
                self._bare_section = None
        elif name == "background":
            self._add_background(element)
        elif self.turn is not None:
            self._extend(self.turn.pieces, element)
        elif self._transcribed and element.text.strip():
            raise CrosspassError(
                f"{element.place}: the text {element.text.strip()[:30]!r} is in no turn. "
                "Put it between <turn> and </turn>, or in a <Segment> of 1996."
            )

    def end_section(self) -> None:
        if section := self._bare_section:
            span = section.seconds(*_START), section.seconds(*_END)
            self.episodes[-1].untranscribed.append(span)
        self._bare_section, self._transcribed = None, True

    def _add_background(self, element: Element) -> None:
        if element.attributes.keys().isdisjoint(("time", "starttime", "s_time")):
            return
        start = element.seconds("Time", *_START)
        on = element.attributes.get("level", "").lower() != "off"
        for kind in element.attributes.get("type", "other").lower().split():
            self.episodes[-1].backgrounds.append(Background(start, kind, on))

    def _extend(self, pieces: list[Piece], element: Element) -> None:
        name = element.name
        if name in ("time", "sync"):
            start = element.seconds("sec", "Time") if name == "time" else element.seconds("Time")
            pieces.append(Piece(element.place, start))
        elif name in ("b_noscore", "noscore", "e_noscore", "/noscore"):
            self._scored = name in ("e_noscore", "/noscore")
        elif name:
            pieces[-1].parts.append(_INLINE.get(name, f"<{name}>"))
        else:
            pieces[-1].parts.append(element.text)
            pieces[-1].scored &= self._scored or not element.text.strip()
