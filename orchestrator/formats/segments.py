"""Boundaries and speakers that the user supplies, from an STM or an RTTM."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.nist import open_rows
from orchestrator.formats.rttm import parse_rttm
from orchestrator.formats.stm import parse_stm
from orchestrator.records import Segment


def read_segments(path: Path, encoding: str | None = None) -> dict[str, list[Segment]]:
    """Each recording's segments of speech in time order. The format is told from the content.

    An STM's labels are kept, and none of its words. Ignored regions, gaps, repeated lines and
    segments of no length are left out. Look a recording up by `rows.as_field(name)`.
    """
    kind, rows = open_rows(path, encoding, "stm")
    if kind == "rttm":
        found = {(line.recording, line.segment): line.segment for line in parse_rttm(rows)}
    else:
        found = {
            (line.recording, line.segment): replace(line.segment, labels=line.labels)
            for line in parse_stm(rows)
            if line.is_speech
        }
    recordings: dict[str, list[Segment]] = {}
    for (name, _), segment in sorted(found.items(), key=lambda pair: pair[1].start):
        if segment.duration > 0:
            recordings.setdefault(name, []).append(segment)
    if not recordings:
        raise CrosspassError(f"{path}: there is no segment of speech in it. Give an STM or RTTM.")
    return recordings
