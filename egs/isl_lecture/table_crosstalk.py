"""Simulated head microphones: the wearer's speech that is kept, and the cross-talk rejected."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from evaluation import Evaluation, markdown
from isl_lecture.rooms import seats_of
from isl_lecture.simulate import simulated_test

from orchestrator.formats.rows import as_field
from orchestrator.formats.segments import read_segments
from orchestrator.frontend.audio import find_audio, load_audio
from orchestrator.jobs.store import Store
from orchestrator.pipeline.batch import find_sources
from orchestrator.pipeline.transcribe import Transcriber
from orchestrator.records import Array, Segment
from orchestrator.segmentation.spans import bridge, mask_of, span_of, spans_of
from orchestrator.segmentation.splitting import recording_loudness

_DEPTH, _GAP = 25.0, 30  # dB under a segment's 95th percentile; frames
_HEADER = [
    "meeting",
    "wearer's speech kept",
    "cross-talk rejected",
    "reference time kept",
    "music and silence rejected",
]
_NO_SYSTEMS = {"passes": {"final": {"system": "none"}}, "systems": {"none": {"kind": "none"}}}
_METHOD = """\
Simulated head microphones, one for each speaker and one for a listener, in percent. Speech is the
frames of the original show within 25 dB of a reference segment's 95th percentile, with the gaps
under 0.3 s between them. It is kept if a segment of its speaker's microphone holds it, and its
cross-talk is rejected if no other microphone's does. Reference time includes the pauses."""


def table(run: Evaluation) -> str:
    return measure(simulated_test(run, "ihm"), run.audio, run.segments, Store(run.store))


def measure(meetings: Path, shows: Path, reference: Path, store: Store) -> str:
    """The table for a folder of `meetings` that were simulated from `shows`."""
    transcriber = Transcriber(store, recipe=_NO_SYSTEMS, condition="ihm")
    originals, turns = find_audio(shows), read_segments(reference)
    counts = {}
    for source in find_sources(meetings, None, transcriber):
        found = [segment for show in transcriber.prepare(source) for segment in show.segments]
        decibels = recording_loudness(load_audio(originals[source.name], store))
        counts[source.name] = count_frames(turns[as_field(source.name)], found, decibels)
    counts["all"] = sum(counts.values())
    rows = [[name, *(f"{100 * a / b:.1f}" for a, b in own)] for name, own in counts.items()]
    return f"{_METHOD}\n\n{markdown(_HEADER, rows)}"


def count_frames(turns: Sequence[Segment], found: Sequence[Segment], decibels: Array) -> Array:
    """(4, 2): for each column of the table, the frames that are right and all that count."""
    seats, counts = seats_of(turns), np.zeros((4, 2))
    for speaker, seat in seats.items():
        own, others = (
            mask_of(
                [span_of(s) for s in found if (s.speaker == f"mic{seat + 1}") == side],
                len(decibels),
            )
            for side in (True, False)
        )
        for first, last in (span_of(turn) for turn in turns if turn.speaker == speaker):
            level = decibels[first:last]
            speech = mask_of(
                bridge(spans_of(level > np.quantile(level, 0.95) - _DEPTH), _GAP), len(level)
            )
            columns = own[first:last][speech], ~others[first:last][speech], own[first:last]
            counts[:3] += [(column.sum(), len(column)) for column in columns]
    spoken, kept = (mask_of(map(span_of, own), len(decibels)) for own in (turns, found))
    counts[3] = (~spoken & ~kept).sum(), (~spoken).sum()
    return counts
