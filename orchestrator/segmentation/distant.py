"""Segments of a distant microphone (Fügen et al. 2006, section 3).

A speech detector misses whole sentences in a room, so all of the recording is broken into
sentences, and the recogniser is left to discard what is not speech.
"""

from __future__ import annotations

import numpy as np

from orchestrator.frontend.audio import Audio
from orchestrator.jobs.store import Store
from orchestrator.records import Segment
from orchestrator.segmentation.pseudo_speakers import cluster_segments
from orchestrator.segmentation.sentences import break_sentences
from orchestrator.segmentation.silero import frame_probabilities
from orchestrator.segmentation.spans import read_frames, span_of
from orchestrator.segmentation.speech_features import is_background
from orchestrator.segmentation.splitting import recording_loudness

_SHORTEST_RECORDING = 10  # frames
_LIKELY = 0.5


def distant_segments(audio: Audio, speakers: int | None, store: Store) -> list[Segment]:
    """Sentences, clustered by speaker. Without `speakers`, their number is found."""
    return cluster_segments(audio, store.run(find_sentences, audio), store, speakers)


def find_sentences(audio: Audio) -> list[Segment]:
    """The job that gives all sentences but those that are plainly music or a steady noise."""
    decibels = recording_loudness(audio)
    if len(decibels) < _SHORTEST_RECORDING:
        return []
    return [
        sentence
        for sentence in break_sentences(np.array([[0, len(decibels)]]), decibels)
        if not is_background(audio, *span_of(sentence))
        or frame_probabilities(read_frames(audio, *span_of(sentence))).max() > _LIKELY
    ]
