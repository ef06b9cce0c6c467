"""Boundaries and speakers that the user supplies, from an STM or an RTTM."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats import rttm
from orchestrator.formats.rows import read_rows
from orchestrator.formats.stm import read_stm
from orchestrator.records import Segment


def read_segments(path: Path, encoding: str | None = None) -> dict[str, list[Segment]]:
    """Each recording's segments of speech in time order. The format is told from the content.

    An STM's labels are kept, and none of its words.
    Ignored regions, gaps, repeated lines and segments of no length are left out.
    Look a recording up by `rows.as_field(name)`.
    """
    _, first = next(read_rows(path, encoding, rttm.COMMENTS), ("", [""]))
    if first[0].upper() in rttm.TYPES:
        turns = rttm.read_rttm_lines(path, encoding)
        found = {(line.recording, line.segment): line.segment for line in turns}
    else:
        found = {
            (line.recording, line.segment): replace(line.segment, labels=line.labels)
            for line in read_stm(path, encoding)
            if line.is_speech
        }
    recordings: dict[str, list[Segment]] = {}
    for (name, _), segment in sorted(found.items(), key=lambda pair: pair[1].start):
        if segment.duration > 0:
            recordings.setdefault(name, []).append(segment)
    if not recordings:
        raise CrosspassError(f"{path}: there is no segment of speech in it. Give an STM or RTTM.")
    return recordings
