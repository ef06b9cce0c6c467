"""UEM: `recording channel start end`, one stretch of time a line."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.rows import as_field, parse_span, read_rows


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


def read_uem(path: Path) -> list[Region]:
    regions = []
    for place, fields in read_rows(path, comments=(";", "#")):
        if len(fields) != 4:
            raise CrosspassError(
                f"{place}: the line has {len(fields)} fields. "
                "A UEM line is: recording channel start end."
            )
        regions.append(Region(fields[0], fields[1], *parse_span(fields[2], fields[3], place)))
    return regions
