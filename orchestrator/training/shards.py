"""A corpus as shards of features and word ids. Training is a map over shards, and a sum."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.acoustic.gmm_hmm import Speech
from orchestrator.frontend.audio import Audio
from orchestrator.frontend.features import FeatureSettings
from orchestrator.frontend.segments import segment_features
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment

# A talker's speech is normalised and adapted in stretches about as long as a show gives of one
# voice, which also follows the changes of channel between recordings.
_SPEAKER_SECONDS = 120
_SHARD_FRAMES = 1500 * FRAME_RATE


@dataclass(frozen=True)
class Transcribed:
    """A recording's segments, each with its word ids."""

    name: str
    audio: Audio
    segments: tuple[Segment, ...]
    words: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Shard:
    speech: Speech  # static features, normalised by speaker
    speakers: Array  # (speakers + 1,) bounds in frames
    words: tuple[tuple[int, ...], ...]  # of each utterance
    places: tuple[str, ...]  # of each utterance, for messages

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)


def _speakers(corpus: Sequence[Transcribed]) -> list[list[tuple[int, int]]]:
    """Groups of (recording, segment) numbers."""
    by_name = defaultdict(list)
    for number, recording in enumerate(corpus):
        for index, segment in enumerate(recording.segments):
            by_name[segment.speaker or recording.name].append((number, index))
    groups = []
    for members in by_name.values():
        ends = np.cumsum([corpus[number].segments[index].duration for number, index in members])
        count = max(1, round(ends[-1] / _SPEAKER_SECONDS))
        part = np.minimum(ends * count // ends[-1], count - 1)
        groups += [[members[i] for i in np.flatnonzero(part == p)] for p in np.unique(part)]
    return groups


def make_shards(
    corpus: Sequence[Transcribed], settings: Sequence[FeatureSettings], store: Store
) -> list[list[Shard]]:
    """The shards of each front end. All hold the same utterances in the same order."""

    def extract(recording: Transcribed) -> list[list[Array]]:
        spans = [(segment.start, segment.end) for segment in recording.segments]
        return store.run(segment_features, recording.audio, spans, settings)

    features = store.workers.map(extract, corpus, "features")
    speakers = _speakers(corpus)
    frames = sum(len(segment[0]) for recording in features for segment in recording)
    count = min(len(speakers), 2 * (1 + frames // (2 * _SHARD_FRAMES)))

    def shard(front_end: int, groups: list[list[tuple[int, int]]]) -> Shard:
        voices = [Speech.of([features[r][s][front_end] for r, s in group]) for group in groups]
        members = [member for group in groups for member in group]
        return Shard(
            Speech.of([part for voice in voices for part in voice.normalised().utterances()]),
            np.cumsum([0, *(len(voice.features) for voice in voices)]),
            tuple(corpus[r].words[s] for r, s in members),
            tuple(f"{corpus[r].name} at {corpus[r].segments[s].start:.2f} s" for r, s in members),
        )

    # Dealing the speakers out makes every shard a sample of the whole corpus.
    return [
        [shard(front_end, speakers[index::count]) for index in range(count)]
        for front_end in range(len(settings))
    ]
