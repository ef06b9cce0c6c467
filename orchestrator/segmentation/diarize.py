"""From a raw recording to segments with speakers."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import Audio
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import one_blas_thread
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
    return store.run(diarize, audio, detector, speakers)


def diarize(audio: Audio, detector: SpeechDetector | None, speakers: int | None) -> list[Segment]:
    """The job behind `find_segments`."""
    if audio.duration < _SHORTEST_RECORDING:
        return []
    with one_blas_thread():
        speech = detector.detect(audio) if detector else detect_voice(audio)
        if not len(speech):
            return []
        decibels = recording_loudness(audio)
        pieces = split_spans(speech, decibels, LONGEST_PIECE)
        labels = label_speakers(audio, pieces, decibels, speakers)
    return pack_segments(pieces, labels, decibels, audio.duration)


def label_speakers(audio: Audio, pieces: Array, decibels: Array, speakers: int | None) -> Array:
    """A speaker for each piece. Chapters are clustered alone, then their clusters together."""
    if speakers == 1 or len(pieces) == 1:
        return np.zeros(len(pieces), np.int64)
    count = -(-np.diff(pieces).sum() // _CHAPTER)
    chapters = np.array_split(pieces, count)

    @lru_cache(maxsize=2)
    def frames_of(chapter: int) -> VoiceFrames:
        return read_voice_frames(audio, chapters[chapter], decibels)

    def moments_of(chapter: int) -> Array:
        frames = frames_of(chapter)
        return piece_moments(frames.cepstra @ background.whitening, frames.offsets)

    stride = -(-np.diff(pieces).sum() // _BACKGROUND_FRAMES)
    background = Background.fit(
        np.vstack([frames_of(chapter).normalised[::stride].copy() for chapter in range(count)])
    )
    labels, gaussians, profiles, clusters = [], [], [], 0
    for chapter in range(count):
        moments = moments_of(chapter)
        own = cluster_turns(moments, pauses_between(chapters[chapter]), speakers or 1)
        labels.append(own + clusters)
        clusters += own.max() + 1
        gaussians.append(pool(moments, own))
        profiles.append(background.profiles(frames_of(chapter), own))
    voices = agglomerate(
        np.vstack(profiles), voice_distance, fewest=speakers or 1, most=speakers, margin=crowding
    )
    found: Array = voices[np.hstack(labels)]
    models = pool(np.vstack(gaussians), voices)
    moved = np.hstack(
        [resegment(moments_of(c), pauses_between(chapters[c]), models) for c in range(count)]
    )
    return moved if len(set(moved)) >= (speakers or 1) else found
