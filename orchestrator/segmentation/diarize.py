"""From a raw recording to segments with speakers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.bundle import save_bundle
from orchestrator.frontend.audio import Audio
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.kept import Kept
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment
from orchestrator.segmentation.agglomeration import agglomerate, pool
from orchestrator.segmentation.packing import pack_segments
from orchestrator.segmentation.silero import detect_voice
from orchestrator.segmentation.spans import pauses_between
from orchestrator.segmentation.speech_hmm import SpeechDetector
from orchestrator.segmentation.splitting import recording_loudness, split_spans
from orchestrator.segmentation.turns import cluster_turns, piece_moments, resegment
from orchestrator.segmentation.voice_features import VoiceFrames, read_voice_frames
from orchestrator.segmentation.voices import Background, crowding, voice_distance

_SHORTEST_RECORDING = 0.1  # seconds
LONGEST_PIECE = 250  # frames that are taken to hold one speaker
_CHAPTER = 15 * 60 * FRAME_RATE  # frames of speech whose features are in memory together
_BACKGROUND_FRAMES = 30_000


@dataclass(frozen=True)
class _Chapter:
    frames: Kept[VoiceFrames]
    pauses: Array  # between its pieces


def find_segments(
    audio: Audio, detector: SpeechDetector | None, speakers: int | None, store: Store
) -> list[Segment]:
    """The speech of a recording, in order, in segments of one speaker and at most 30 s.

    Without a `detector`, the pretrained one is used. Without `speakers`, their number is found.
    """
    if speakers is not None and (type(speakers) is not int or speakers < 1):
        raise CrosspassError(
            f"speakers={speakers}: not a number of speakers. Give 1 or more, or leave it out."
        )
    return store.run(diarize, audio, detector, speakers, store)


def diarize(
    audio: Audio, detector: SpeechDetector | None, speakers: int | None, store: Store
) -> list[Segment]:
    """The job behind `find_segments`."""
    if audio.duration < _SHORTEST_RECORDING:
        return []
    speech = (detector.detect if detector else detect_voice)(audio, store.workers)
    if not len(speech):
        return []
    decibels = recording_loudness(audio)
    pieces = split_spans(speech, decibels, LONGEST_PIECE)
    labels = label_speakers(audio, pieces, decibels, speakers, store)
    return pack_segments(pieces, labels, decibels, audio.duration)


def label_speakers(
    audio: Audio, pieces: Array, decibels: Array, speakers: int | None, store: Store
) -> Array:
    """A speaker for each piece. Chapters are clustered alone, then their clusters together."""
    if speakers == 1 or len(pieces) == 1:
        return np.zeros(len(pieces), np.int64)
    length, scratch, workers = np.diff(pieces).sum(), store.scratch(), store.workers
    chapters, sample = [], []
    for number, own in enumerate(np.array_split(pieces, -(-length // _CHAPTER))):
        frames = read_voice_frames(audio, own, decibels, workers)
        sample.append(frames.normalised[:: -(-length // _BACKGROUND_FRAMES)].copy())
        save_bundle(path := scratch.folder / f"{number}.npz", frames)
        chapters.append(_Chapter(Kept(str(path)), pauses_between(own)))
    background = Background.fit(np.vstack(sample))

    clustered = workers.spread(partial(_cluster, background, speakers or 1), chapters)
    labels, gaussians, profiles = zip(*clustered, strict=True)
    voices = agglomerate(
        np.vstack(profiles), voice_distance, fewest=speakers or 1, most=speakers, margin=crowding
    )
    firsts = np.cumsum([0, *map(len, gaussians)])
    found: Array = voices[np.hstack(list(map(np.add, labels, firsts)))]
    models = pool(np.vstack(gaussians), voices)
    moved = np.hstack(list(workers.spread(partial(_resegment, background, models), chapters)))
    return moved if len(set(moved)) >= (speakers or 1) else found


def _cluster(background: Background, fewest: int, chapter: _Chapter) -> tuple[Array, Array, Array]:
    """Each piece's cluster, and each cluster's moments and profile."""
    frames = chapter.frames.load(VoiceFrames)
    moments = _moments(background, frames)
    labels = cluster_turns(moments, chapter.pauses, fewest)
    return labels, pool(moments, labels), background.profiles(frames, labels)


def _resegment(background: Background, models: Array, chapter: _Chapter) -> Array:
    return resegment(_moments(background, chapter.frames.load(VoiceFrames)), chapter.pauses, models)


def _moments(background: Background, frames: VoiceFrames) -> Array:
    return piece_moments(frames.cepstra @ background.whitening, frames.offsets)
