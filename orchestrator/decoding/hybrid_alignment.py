"""Forced alignment with a hybrid's merged networks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from orchestrator.acoustic.hybrid import HMM_STATES, Hybrid
from orchestrator.acoustic.merging import Merged, batches
from orchestrator.acoustic.recurrent import Device
from orchestrator.acoustic.streams import UNLABELLED
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.hmm_graph import Topology
from orchestrator.decoding.word_graph import Spellings
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array


def align_events(
    model: Hybrid, spellings: Spellings, scores: Array, words: Sequence[int]
) -> Array | None:
    """The event of each frame of (frames, classes) scores; None where the words do not fit."""
    aligner = Aligner(spellings, model.tree, Topology.left_to_right(HMM_STATES))
    return aligner.align_scores(lambda classes: scores[:, classes], words)


def align_labels(
    model: Hybrid,
    spellings: Spellings,
    segments: Sequence[Array],
    words: Sequence[Sequence[int]],
    device: Device,
    workers: Workers,
) -> list[Array]:
    """The context class of each frame of each segment; UNLABELLED where the words do not fit."""
    merged = Merged(model, device)
    labels = [np.full(len(frames), UNLABELLED, np.int32) for frames in segments]

    def align(batch: list[int]) -> None:
        for index, scores in zip(batch, merged.scores([segments[i] for i in batch]), strict=True):
            if (events := align_events(model, spellings, scores, words[index])) is not None:
                labels[index] = model.tree.classify(events)

    workers.map(align, batches(segments))
    return labels
