"""Unsupervised training, as at NTNU: transcripts for audio that has none.

A teacher's words are aligned by a GMM-HMM. A word's confidence is the mean of its posterior and of
its phones' verification scores. A segment is trained on whole, so that it is normalised and aligned
as any other, but the frames of words under the threshold count for nothing.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.acoustic.tree import CENTRE, FIRST, NOISE, POSITION, SILENCE
from orchestrator.adaptation.speaker import Supervision
from orchestrator.decoding.verification import Verifier
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.store import Store
from orchestrator.pipeline.passes import Recogniser, blocks
from orchestrator.pipeline.recipe import FINAL
from orchestrator.records import Array
from orchestrator.systems.base import Pass, Show
from orchestrator.systems.decoder import Decoder
from orchestrator.systems.gmm import GmmSystem
from orchestrator.systems.supervision import supervision_of
from orchestrator.training.objectives import reference_phones
from orchestrator.training.shards import Transcribed

log = logging.getLogger(__name__)


def transcribe_untranscribed(
    shows: Sequence[Show], teacher: Recogniser, seed: GmmSystem, threshold: float, store: Store
) -> list[Transcribed]:
    """The segments in which a word reaches the threshold."""
    found, teacher = [], replace(teacher, recipe=teacher.recipe.essential())
    for block in (block for show in shows for block in blocks(show)):
        speech = seed.adapt(block, Pass("verification"), None, store)
        heard = teacher.hypotheses(block, store)[FINAL]
        lengths = [len(features) for _, features in speech]
        targets = supervision_of(seed.language, block.segments, heard, lengths, FRAME_RATE)
        confidences = store.workers.map(
            lambda pair: store.run(frame_confidences, seed.decoder, *pair[0], pair[1]),
            list(zip(speech, targets, strict=True)),
        )
        kept = [
            (replace(s, speaker=f"{block.name}/{s.speaker}"), target.words, own < threshold)
            for s, target, own in zip(block.segments, targets, confidences, strict=True)
            if (own >= threshold).any()
        ]
        if kept:
            segments, words, ignored = zip(*kept, strict=True)
            found.append(Transcribed(block.name, block.audio, segments, words, ignored=ignored))
    frames = sum(np.count_nonzero(~mask) for each in found for mask in each.ignored)
    total = sum(segment.duration for show in shows for segment in show.segments)
    hours = total / 3600, frames / FRAME_RATE / 3600
    log.info("Of %.2f untranscribed hours of speech, %.2f are kept for training", *hours)
    return found


def frame_confidences(
    decoder: Decoder, mixtures: Mixtures, features: Array, target: Supervision
) -> Array:
    """Each frame has its word's confidence, and a pause the lower of its neighbours'.

    It is -1 in a word that the lexicon lacks, and throughout where the words cannot be aligned.
    """
    scores = mixtures.score(features)
    events = decoder.aligner.align_scores(lambda states: scores[:, states], target.words)
    if events is None or not target.words:
        return np.full(len(features), -1, np.float32)
    bounds = reference_phones(events)[1]
    verifier = Verifier(decoder.tree, decoder.topology, len(decoder.lexicon.phones))
    by_phone, phones = verifier.scores(scores, events, bounds), events[bounds[:-1]]
    firsts = np.flatnonzero(phones[:, POSITION] & FIRST)  # of words and of pauses
    verified = np.add.reduceat(by_phone, firsts) / np.diff(firsts, append=len(phones))
    starts = bounds[firsts]
    covered = np.add.reduceat((target.weights > 0).astype(int), starts)
    posteriors = np.add.reduceat(target.weights, starts) / np.maximum(covered, 1)
    confidences = np.where(phones[firsts, CENTRE] == NOISE, -1, (posteriors + verified) / 2)
    beside = np.pad(confidences, 1, constant_values=1)
    pauses = phones[firsts, CENTRE] == SILENCE
    confidences[pauses] = np.minimum(beside[:-2], beside[2:])[pauses]
    return np.repeat(confidences, np.diff(starts, append=len(events))).astype(np.float32)
