"""A corpus as shards of features and word ids. Training is a map over shards, and a sum."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.acoustic.gmm_hmm import FrontEnd, Speech
from orchestrator.frontend.audio import Audio
from orchestrator.frontend.segments import segment_features
from orchestrator.frontend.vtln import Span, choose_warp
from orchestrator.jobs.fingerprint import fields_fingerprint, fingerprint
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment

# A talker's speech is normalised and adapted in stretches about as long as a show gives of one
# voice, which also follows the changes of channel between recordings.
_SPEAKER_SECONDS = 120
_SHARD_SECONDS = 1500


@dataclass(frozen=True)
class Transcribed:
    """A recording's segments, each with its word ids."""

    name: str
    audio: Audio
    segments: tuple[Segment, ...]
    words: tuple[tuple[int, ...], ...]
    weight: float = 1.0  # of its corpus
    ignored: tuple[Array, ...] = ()  # for each segment, a mask of the frames not to learn from


@dataclass(frozen=True)
class Shard:
    speech: Speech  # static features, normalised by speaker
    speakers: Array  # (speakers + 1,) bounds in frames
    words: tuple[tuple[int, ...], ...]  # of each utterance
    places: tuple[str, ...]  # of each utterance, for messages
    weights: tuple[float, ...] = ()  # of each utterance
    ignored: Array | None = None  # a mask of the frames that are aligned, but not learnt from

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


def speaker_spans(corpus: Sequence[Transcribed]) -> list[list[Span]]:
    return [
        [
            (corpus[r].audio, corpus[r].segments[s].start, corpus[r].segments[s].end)
            for r, s in group
        ]
        for group in _speakers(corpus)
    ]


def _deals(corpus: Sequence[Transcribed]) -> list[list[list[tuple[int, int]]]]:
    """Each shard's speakers. Dealing them out makes every shard a sample of the whole corpus."""
    speakers = _speakers(corpus)
    seconds = sum(segment.duration for recording in corpus for segment in recording.segments)
    count = min(len(speakers), 2 * (1 + int(seconds // (2 * _SHARD_SECONDS))))
    return [speakers[index::count] for index in range(count)]


def by_segment(
    corpus: Sequence[Transcribed], shards: Sequence[Shard], rows: Sequence[Array]
) -> list[list[Array]]:
    """Arrays with a row for each frame of a shard, sorted back by recording and segment."""
    found: dict[tuple[int, int], Array] = {}
    for deal, shard, own in zip(_deals(corpus), shards, rows, strict=True):
        members = [member for group in deal for member in group]
        found.update(zip(members, np.split(own, shard.speech.bounds[1:-1]), strict=True))
    return [[found[r, s] for s in range(len(each.segments))] for r, each in enumerate(corpus)]


def make_shards(
    corpus: Sequence[Transcribed], front_ends: Sequence[FrontEnd], store: Store
) -> list[list[Shard]]:
    """The shards of each front end. All hold the same utterances in the same order."""
    deals = _deals(corpus)
    # Front ends that warp alike, or not at all, share one analysis of the audio.
    sharing = defaultdict(list)
    for number, front_end in enumerate(front_ends):
        sharing[fingerprint(front_end.voice)].append(number)
    shards = {}
    for numbers in sharing.values():
        features = _extract(corpus, [front_ends[number] for number in numbers], store)
        for place, number in enumerate(numbers):
            own = [[segment[place] for segment in recording] for recording in features]
            shards[number] = [_shard(corpus, own, front_ends[number], deal) for deal in deals]
    return [shards[number] for number in range(len(front_ends))]


def _extract(
    corpus: Sequence[Transcribed], front_ends: Sequence[FrontEnd], store: Store
) -> list[list[list[Array]]]:
    """By recording, segment and front end."""
    settings, warps = [front_end.settings for front_end in front_ends], {}
    if voice := front_ends[0].voice:
        chosen = store.workers.map(
            lambda spans: store.run(choose_warp, voice, settings[0].kind, spans),
            speaker_spans(corpus),
            "vocal tract lengths",
        )
        groups = zip(_speakers(corpus), chosen, strict=True)
        warps = {member: warp for group, warp in groups for member in group}

    def extract(number: int) -> list[list[Array]]:
        segments = enumerate(corpus[number].segments)
        spans = [(s.start, s.end, warps.get((number, index), 1.0)) for index, s in segments]
        return store.run(segment_features, corpus[number].audio, spans, settings)

    return store.workers.map(extract, range(len(corpus)), "features")


def _shard(
    corpus: Sequence[Transcribed],
    features: Sequence[Sequence[Array]],
    front_end: FrontEnd,
    groups: list[list[tuple[int, int]]],
) -> Shard:
    voices = [front_end.normalise([features[r][s] for r, s in group]) for group in groups]
    members = [member for group in groups for member in group]
    ignored = [
        corpus[r].ignored[s] if corpus[r].ignored else np.zeros(len(features[r][s]), bool)
        for r, s in members
    ]
    return Shard(
        Speech.of([utterance for voice in voices for utterance in voice.utterances()]),
        np.cumsum([0, *(len(voice.features) for voice in voices)]),
        tuple(corpus[r].words[s] for r, s in members),
        tuple(f"{corpus[r].name} at {corpus[r].segments[s].start:.2f} s" for r, s in members),
        tuple(corpus[r].weight for r, _ in members),
        np.concatenate(ignored) if any(map(np.any, ignored)) else None,
    )
