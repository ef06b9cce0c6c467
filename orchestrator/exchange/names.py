"""Which recording a file or an utterance belongs to, and where in it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import as_field, parse_span, read_rows

_TIMED = re.compile(r"(.+)[-_]([0-9]+\.[0-9]+)[-_]([0-9]+\.[0-9]+)")
_SUFFIX = re.compile(
    r"(?i)(\.(wav|sph|flac|mp[34]|m4a|opus|ogg|mkv|webm|mfc|plp|lat|slf|htk|mesh|gz))+$"
)


class Place(NamedTuple):
    recording: str
    span: tuple[float, float] | None = None  # None is all of it


def segment_name(recording: str, start: float, end: float) -> str:
    return f"{as_field(recording)}_{start:09.3f}_{end:09.3f}"


def bare_name(name: str) -> str:
    """Without the folder and the extension that some tools leave on a recording's name."""
    return as_field(_SUFFIX.sub("", re.split(r"[/\\]", name)[-1]) or name)


def name_key(name: str) -> str:
    """Equal for two systems' names of one recording."""
    return bare_name(name).casefold()


def read_places(path: Path, encoding: str | None) -> dict[str, Place]:
    """Kaldi's `segments` file, by utterance."""
    places = {}
    for where, fields in read_rows(path, encoding):
        if len(fields) not in (4, 5):
            raise CrosspassError(
                f"{where}: the line has {len(fields)} fields. Write: utterance recording start end."
            )
        places[bare_name(fields[0])] = Place(fields[1], parse_span(fields[2], fields[3], where))
    return places


def place_of(name: str, places: dict[str, Place]) -> Place:
    """From the `segments` file, or a name like `segment_name`'s; any other names a recording."""
    if (bare := bare_name(name)) in places:
        return places[bare]
    if (match := _TIMED.fullmatch(bare)) and float(match[2]) <= float(match[3]):
        return Place(match[1], (float(match[2]), float(match[3])))
    return Place(name)
