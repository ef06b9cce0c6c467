"""UEM: `recording channel start end`, one stretch of time a line."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from orchestrator.formats.atomic import write_text
from orchestrator.formats.rows import as_field, explain, parse_span, read_rows

_LAYOUT = "A UEM line is: recording channel start end."
# These begin a comment, except as part of a recording's name in a line that is well formed.
_COMMENT = re.compile(r"[#;](?!\S* \S+ \d+\.\d+ \d+\.\d+$)")


@dataclass(frozen=True, order=True)
class Region:
    recording: str
    channel: str
    start: float
    end: float


def write_uem(path: Path, regions: Iterable[Region]) -> None:
    lines = (
        f"{as_field(r.recording)} {r.channel} {r.start:.3f} {r.end:.3f}\n" for r in sorted(regions)
    )
    write_text(path, "".join(lines))


def read_uem(path: Path, encoding: str | None = None) -> list[Region]:
    regions = []
    for place, fields in read_rows(path, encoding):
        if _COMMENT.match(" ".join(fields)):
            continue
        if len(fields) != 4:
            raise explain(f"{place}: the line has {len(fields)} fields.", place, fields, _LAYOUT)
        regions.append(Region(fields[0], fields[1], *parse_span(fields[2], fields[3], place)))
    return regions
