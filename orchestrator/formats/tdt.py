"""TDT's captions: a run of stories, each with its times, and nothing finer."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.sgml import elements, refuse_entities
from orchestrator.text.encoding import LARGEST_TRANSCRIPT, read_text

_DAY = 86400.0
_DOC = re.compile(r"<DOC\b[^<>]*>", re.IGNORECASE)
_FIELD = re.compile(
    r"<(DOCNO|DOCTYPE|DATE_TIME|END_TIME|HEADLINE|SLUG|ANNOTATION)>([^<]*)(?:</\1>)?", re.IGNORECASE
)
_TURN = re.compile(r"[<＜〈]/? ?(?i:TURN|ＴＵＲＮ)\b ?[>＞〉]?|(?:TURN|ＴＵＲＮ) ?[>＞〉]")
_TAG = re.compile(r"</?[A-Za-z_][^<>]*>")
_OFFSET = re.compile(r"\d{8}\.\d{4}\.(\d{1,6})$")
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:\.\d{1,9})?)")


@dataclass(frozen=True)
class Story:
    place: str
    start: float
    end: float  # infinity is the end of the recording
    text: str  # with a line feed at each change of speaker; empty if it was not transcribed


def read_stories(path: Path, encoding: str | None = None) -> list[Story]:
    """A `.src_sgm` file. The first story's id places it; the others follow by their clock times."""
    stories: list[Story] = []
    origin = None  # the time of day at which the recording starts
    for place, block in _documents(path, read_text(path, encoding, LARGEST_TRANSCRIPT)):
        fields = {name.upper(): value.strip() for name, value in _FIELD.findall(block)}
        offset = _OFFSET.search(fields.get("DOCNO", ""))
        begins, ends = (_time_of_day(place, fields, name) for name in ("DATE_TIME", "END_TIME"))
        if begins is not None:
            origin = begins - int(offset[1] if offset else 0) if origin is None else origin
            start = round((begins - origin) % _DAY, 3)
        elif offset:
            start = float(offset[1])
        else:
            raise CrosspassError(f"{place}: the story has no time. Add its <DATE_TIME>.")
        end = math.inf if begins is None or ends is None else start + (ends - begins) % _DAY
        if stories and stories[-1].end == math.inf:
            stories[-1] = Story(stories[-1].place, stories[-1].start, start, stories[-1].text)
        turns = _TURN.split(_FIELD.sub(" ", block))
        text = "\n".join(" ".join(_TAG.sub(" ", turn).split()) for turn in turns).strip()
        skipped = "UNTRANSCRIBED" in fields.get("DOCTYPE", "").upper()
        stories.append(Story(place, start, round(end, 3), "" if skipped else html.unescape(text)))
    return stories


def read_token_stream(path: Path, boundaries: Path, encoding: str | None = None) -> list[Story]:
    """A `.tkn` file of numbered words, with the table that gives each story's words and times."""
    words: dict[str, int] = {}
    texts: list[str] = []
    for element in elements(path, read_text(path, encoding, LARGEST_TRANSCRIPT)):
        if element.name == "w":
            words[element.attributes.get("recid", "")] = len(texts)
        elif words:
            texts.append(element.text.strip())
    stories = []
    for tag in elements(boundaries, read_text(boundaries, encoding, LARGEST_TRANSCRIPT)):
        if tag.name != "boundary":
            continue
        first, last = (tag.attributes.get(name) for name in ("brecid", "erecid"))
        if (first or last) and not (first in words and last in words):
            raise CrosspassError(
                f"{tag.place}: {path.name} has no words {first} to {last}. Is it cut short?"
            )
        text = " ".join(texts[words[first] : words[last] + 1]) if first and last else ""
        stories.append(Story(tag.place, tag.seconds("Bsec"), tag.seconds("Esec"), text))
    return stories


def _documents(path: Path, text: str) -> Iterator[tuple[str, str]]:
    refuse_entities(path, text)
    head, *blocks = _DOC.split(text)
    line = 1 + head.count("\n")
    for block in blocks:
        yield f"{path}:{line}", block
        line += block.count("\n")


def _time_of_day(place: str, fields: dict[str, str], name: str) -> float | None:
    if not fields.get(name):
        return None
    if not (match := _CLOCK.search(fields[name])):
        raise CrosspassError(
            f"{place}: the story's {name} is {fields[name][:40]!r}. "
            "Write it as 10/01/2000 19:00:37.45."
        )
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])
