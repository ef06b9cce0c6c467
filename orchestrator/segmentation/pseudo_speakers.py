"""Speakers for segments whose boundaries are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.frontend.audio import Audio
from orchestrator.jobs.store import Store
from orchestrator.records import Segment
from orchestrator.segmentation.diarize import LONGEST_PIECE, label_speakers
from orchestrator.segmentation.spans import mask_of, span_of
from orchestrator.segmentation.splitting import recording_loudness, split_spans


def cluster_segments(
    audio: Audio, segments: Sequence[Segment], store: Store, speakers: int | None = None
) -> list[Segment]:
    """The same segments, with `speaker1`, `speaker2`… in those that name no speaker.

    Names that other segments have are skipped. Without `speakers`, their number is found.
    """
    unnamed = [Segment(s.start, s.end) for s in segments if not s.speaker]
    if not unnamed:
        return list(segments)
    labels = store.run(cluster_voices, audio, unnamed, speakers, store)
    taken = {segment.speaker for segment in segments}
    free = (name for n in range(len(segments)) if (name := f"speaker{n + 1}") not in taken)
    names = dict(zip(dict.fromkeys(labels), free, strict=False))
    found = (names[label] for label in labels)
    return [s if s.speaker else replace(s, speaker=next(found)) for s in segments]


def cluster_voices(
    audio: Audio, segments: Sequence[Segment], speakers: int | None, store: Store
) -> list[int]:
    """The job behind `cluster_segments`: each segment takes the voice of most of its pieces."""
    decibels = recording_loudness(audio)
    spans = np.clip([span_of(segment) for segment in segments], 0, len(decibels))
    inside, voices = mask_of(spans, len(decibels)), np.zeros(len(decibels), np.int64)
    edges = np.unique(spans)  # segments may overlap, and pieces may not
    between = np.column_stack([edges[:-1], edges[1:]])[inside[edges[:-1]]]
    if len(pieces := split_spans(between, decibels, LONGEST_PIECE)):
        labels = label_speakers(audio, pieces, decibels, speakers, store)
        voices[inside] = np.repeat(labels, np.diff(pieces).ravel())
    return [int(np.bincount(voices[first:last], minlength=1).argmax()) for first, last in spans]
