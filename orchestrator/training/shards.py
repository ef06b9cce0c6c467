"""A corpus as shards of features and word ids. Training is a map over shards, and a sum."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from orchestrator.acoustic.gmm_hmm import FrontEnd, Speech
from orchestrator.frontend.audio import Audio
from orchestrator.frontend.features import compute_features
from orchestrator.frontend.vtln import Span, choose_warp
from orchestrator.jobs.fingerprint import fields_fingerprint, fingerprint
from orchestrator.jobs.kept import Kept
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
    speech: Kept[Speech]  # static features, normalised by speaker
    bounds: Array  # (utterances + 1,) in frames
    speakers: Array  # (speakers + 1,) likewise
    words: tuple[tuple[int, ...], ...]  # of each utterance
    places: tuple[str, ...]  # of each utterance, for messages
    weights: tuple[float, ...] = ()  # of each utterance
    ignored: Array | None = None  # a mask of the frames that are aligned, but not learnt from

    @property
    def frames(self) -> int:
        return int(self.bounds[-1])

    def frame_weights(self) -> Array:
        return np.repeat(np.array(self.weights, "f4"), np.diff(self.bounds))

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


def _spans(corpus: Sequence[Transcribed], members: Sequence[tuple[int, int]]) -> list[Span]:
    segments = ((corpus[r].audio, corpus[r].segments[s]) for r, s in members)
    return [(audio, segment.start, segment.end) for audio, segment in segments]


def speaker_spans(corpus: Sequence[Transcribed]) -> list[list[Span]]:
    return [_spans(corpus, group) for group in _speakers(corpus)]


def shard_spans(corpus: Sequence[Transcribed]) -> list[list[Span]]:
    """Where each shard's utterances are heard."""
    return [_spans(corpus, list(chain(*deal))) for deal in _deals(corpus)]


def _deals(corpus: Sequence[Transcribed]) -> list[list[list[tuple[int, int]]]]:
    """Each shard's speakers. Dealing them out makes every shard a sample of the whole corpus."""
    speakers = _speakers(corpus)
    seconds = sum(segment.duration for recording in corpus for segment in recording.segments)
    count = min(len(speakers), 2 * (1 + int(seconds // (2 * _SHARD_SECONDS))))
    return [speakers[index::count] for index in range(count)]


def by_segment(
    corpus: Sequence[Transcribed], shards: Sequence[Shard], rows: Sequence[Kept[Array]]
) -> list[list[Array]]:
    """Arrays with a row for each frame of a shard, sorted back by recording and segment."""
    found: dict[tuple[int, int], Array] = {}
    for deal, shard, own in zip(_deals(corpus), shards, rows, strict=True):
        found.update(zip(chain(*deal), np.split(own.load(), shard.bounds[1:-1]), strict=True))
    return [[found[r, s] for s in range(len(each.segments))] for r, each in enumerate(corpus)]


def make_shards(
    corpus: Sequence[Transcribed], front_ends: Sequence[FrontEnd], store: Store
) -> list[list[Shard]]:
    """The shards of each front end. All hold the same utterances in the same order."""
    # Front ends that warp alike, or not at all, share one analysis of the audio.
    sharing = defaultdict(list)
    for number, front_end in enumerate(front_ends):
        sharing[fingerprint(front_end.voice)].append(number)

    def shards_of(groups: list[list[tuple[int, int]]]) -> dict[int, Shard]:
        speakers, shards = [_spans(corpus, group) for group in groups], {}
        for numbers in sharing.values():
            analysed, bounds = store.run(
                _features, speakers, [front_ends[n] for n in numbers], store
            )
            for number, speech in zip(numbers, analysed, strict=True):
                shards[number] = _shard(corpus, groups, speech, bounds)
        return shards

    found = store.workers.map(shards_of, _deals(corpus), "features")
    return [[shards[number] for shards in found] for number in range(len(front_ends))]


def _features(
    speakers: Sequence[Sequence[Span]], front_ends: Sequence[FrontEnd], store: Store
) -> tuple[list[Kept[Speech]], Array]:
    """Each front end's frames of one shard, and their bounds.

    They are kept by content, so that a system is not trained again when another one is changed.
    """
    return store.workers.call(_analyse, speakers, front_ends, store)


def _analyse(
    speakers: Sequence[Sequence[Span]], front_ends: Sequence[FrontEnd], store: Store
) -> tuple[list[Kept[Speech]], Array]:
    settings, voice = [front_end.settings for front_end in front_ends], front_ends[0].voice
    utterances: list[list[Array]] = [[] for _ in front_ends]
    for spans in speakers:
        warp = choose_warp(voice, settings[0].kind, spans) if voice else 1.0
        static = [
            compute_features(audio.read(start, end), settings, warp) for audio, start, end in spans
        ]
        for place, front_end in enumerate(front_ends):
            utterances[place] += front_end.normalise([own[place] for own in static]).utterances()
    speech = [Speech.of(own) for own in utterances]
    return [store.put(own) for own in speech], speech[0].bounds


def _shard(
    corpus: Sequence[Transcribed],
    groups: list[list[tuple[int, int]]],
    speech: Kept[Speech],
    bounds: Array,
) -> Shard:
    members = list(chain(*groups))
    ignored = [
        corpus[r].ignored[s] if corpus[r].ignored else np.zeros(frames, bool)
        for (r, s), frames in zip(members, np.diff(bounds), strict=True)
    ]
    return Shard(
        speech,
        bounds,
        bounds[np.cumsum([0, *map(len, groups)])],
        tuple(corpus[r].words[s] for r, s in members),
        tuple(f"{corpus[r].name} at {corpus[r].segments[s].start:.2f} s" for r, s in members),
        tuple(corpus[r].weight for r, _ in members),
        np.concatenate(ignored) if any(map(np.any, ignored)) else None,
    )
