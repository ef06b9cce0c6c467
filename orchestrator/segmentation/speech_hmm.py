"""The speech/non-speech HMM of IBM's GALE system (Qin et al. 2006, section 2.2).

Each class is a left-to-right chain of five states without skips, and all five share one mixture.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numba import njit
from scipy.ndimage import maximum_filter1d

from orchestrator.acoustic.estimation import fit_mixture
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.frontend.spectrum import FRAME_RATE, count_frames
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array, Segment
from orchestrator.segmentation.spans import (
    blocks_of,
    bridge,
    mask_of,
    read_frames,
    span_of,
    spans_of,
)
from orchestrator.segmentation.speech_features import (
    is_background,
    recording_level,
    speech_features,
)
from orchestrator.segmentation.splitting import DIGITAL_SILENCE, loudness

_STATES = 5
_GAUSSIANS = 32
_SWITCH_COST = 30.0  # natural log; high, as neighbouring frames are far from independent
_MOST_EVIDENCE = 6.0  # that one frame can give
_PHRASE_PAUSE, _CONVINCING = 40, 1.7  # frames; a phrase's mean evidence
_TRAINING_FRAMES = 3600 * FRAME_RATE  # of audio that is read
_CLASS_FRAMES = 60_000  # that a mixture is fitted to
_SPEECH_DEPTH, _PAUSE_DEPTH = 14.0, 32.0  # dB under the loudest frame nearby
_SHORTEST_PAUSE, _SOFT_EDGE = 20, 3  # frames
_PAUSE_STRIDE = 3  # pauses are many and much alike, and must not crowd out the music


@dataclass(frozen=True)
class SpeechDetector:
    speech: Mixtures
    other: Mixtures  # pauses, silence and music

    def detect(self, audio: Audio, workers: Workers) -> Array:
        """The spans of speech."""
        evidence = partial(self._evidence, audio, recording_level(audio))
        ratios = np.hstack(list(workers.spread(evidence, list(blocks_of(audio)))))
        speech = decode_speech(ratios, _SWITCH_COST)
        for first, last in bridge(spans_of(speech), _PHRASE_PAUSE):
            if ratios[first:last].mean() < _CONVINCING and is_background(audio, first, last):
                speech[first:last] = False
        return spans_of(speech)

    def _evidence(self, audio: Audio, level: float, block: tuple[int, int]) -> Array:
        """Each frame's log-likelihood ratio."""
        samples = read_frames(audio, *block)
        features = speech_features(samples, level)
        ratios = (self.speech.score(features) - self.other.score(features))[:, 0]
        ratios[loudness(samples) < DIGITAL_SILENCE] = -_MOST_EVIDENCE
        return np.clip(ratios, -_MOST_EVIDENCE, _MOST_EVIDENCE)


@njit(cache=True, nogil=True)
def decode_speech(ratios: Array, switch_cost: float) -> Array:
    """Which frames the best path spends in speech, given their log-likelihood ratios."""
    states = 2 * _STATES  # non-speech, then speech, in one ring
    advanced = np.zeros(len(ratios), np.uint16)  # a bit for each state
    score = np.full(states, -np.inf)
    score[0] = score[_STATES] = 0.0
    before = np.empty(states)
    for t in range(len(ratios)):
        before[:] = score
        for state in range(states):
            entering = before[state - 1] - (switch_cost if state % _STATES == 0 else 0.0)
            if t and entering > before[state]:
                score[state] = entering
                advanced[t] |= 1 << state
            if state >= _STATES:
                score[state] += ratios[t]
    speech = np.empty(len(ratios), np.bool_)
    state = states - 1 if score[states - 1] > score[_STATES - 1] else _STATES - 1
    for t in range(len(ratios) - 1, -1, -1):
        speech[t] = state >= _STATES
        if advanced[t] >> state & 1:
            state = (state - 1) % states
    return speech & (len(ratios) >= _STATES)


def train_speech_detector(
    recordings: Sequence[tuple[Audio, Sequence[Segment]]], store: Store
) -> SpeechDetector:
    """Learn speech from the segments, and non-speech from the gaps and the pauses in them."""
    return store.run(fit_speech_detector, recordings, store)


def fit_speech_detector(
    recordings: Sequence[tuple[Audio, Sequence[Segment]]], store: Store
) -> SpeechDetector:
    """The job behind `train_speech_detector`. It learns from an hour of audio at most."""
    chosen = _sample_blocks(recordings)
    examples = store.workers.map(
        lambda index: _examples(*recordings[index], chosen[index]), list(chosen), "Speech detector"
    )
    if not any(len(speech) for speech, _ in examples):
        raise CrosspassError(
            "The corpus has no speech to train the speech detector on. Check its segments' times."
        )
    speech, other = (np.vstack(frames) for frames in zip(*examples, strict=True))
    # A corpus may have neither gaps nor pauses; dithered silence stands in for steady noise.
    level = recording_level(recordings[min(chosen)][0])
    other = np.vstack([other, speech_features(np.zeros(3 * SAMPLE_RATE, np.float32), level)])
    return SpeechDetector(*store.workers.map(_fit_class, [speech, other]))


def _sample_blocks(
    recordings: Sequence[tuple[Audio, Sequence[Segment]]],
) -> dict[int, list[tuple[int, int]]]:
    """Random blocks, by recording. Those far from any segment may be untranscribed speech."""
    candidates = []
    for index, (audio, segments) in enumerate(recordings):
        inside = _inside(audio, segments)
        candidates += [(index, a, b) for a, b in blocks_of(audio) if inside[a:b].any()]
    blocks = np.random.RandomState(0).permutation(np.array(candidates, np.int64).reshape(-1, 3))
    blocks = blocks[np.cumsum(blocks[:, 2] - blocks[:, 1]) <= _TRAINING_FRAMES]
    chosen: dict[int, list[tuple[int, int]]] = {}
    for index, first, last in sorted(blocks.tolist()):
        chosen.setdefault(index, []).append((first, last))
    return chosen


def _inside(audio: Audio, segments: Sequence[Segment]) -> Array:
    return mask_of(map(span_of, segments), count_frames(audio.samples))


def _examples(
    audio: Audio, segments: Sequence[Segment], blocks: Sequence[tuple[int, int]]
) -> tuple[Array, Array]:
    """The speech frames of some blocks of a recording, and the others."""
    transcribed, level = _inside(audio, segments), recording_level(audio)
    speech, other = [], []
    for first, last in blocks:
        samples, inside = read_frames(audio, first, last), transcribed[first:last]
        features, decibels = speech_features(samples, level), loudness(samples)
        depth = maximum_filter1d(decibels, 3 * FRAME_RATE) - decibels
        # What lies between the two depths is left out: it may be soft speech, or a music bed.
        speech.append(features[inside & _phrases(depth < _SPEECH_DEPTH)])
        pauses = features[inside & ~_phrases(depth < _PAUSE_DEPTH)]
        other += [features[~inside], pauses[::_PAUSE_STRIDE]]
    return np.vstack(speech), np.vstack(other)


def _phrases(loud: Array) -> Array:
    """The loud frames, with the short dips between them and their soft edges."""
    spoken = np.zeros(len(loud), bool)
    for start, end in bridge(spans_of(loud), _SHORTEST_PAUSE):
        spoken[max(start - _SOFT_EDGE, 0) : end + _SOFT_EDGE] = True
    return spoken


def _fit_class(frames: Array) -> Mixtures:
    return fit_mixture(frames[:: -(-len(frames) // _CLASS_FRAMES)].copy(), _GAUSSIANS)
