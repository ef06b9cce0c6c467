"""The speech/non-speech HMM of IBM's GALE system (Qin et al. 2006, section 2.2).

Each class is a left-to-right chain of five states without skips, and all five share one mixture.
The features are PLP, less the mean of the recording, with their first and second differences.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.ndimage import correlate1d, maximum_filter1d

from orchestrator.acoustic.estimation import fit_mixture
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import Audio
from orchestrator.frontend.cepstra import plp
from orchestrator.frontend.spectrum import (
    FRAME_RATE,
    FRAME_SHIFT,
    count_frames,
    dither,
    power_spectrum,
)
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment
from orchestrator.segmentation.spans import blocks_of, bridge, read_frames, spans_of
from orchestrator.segmentation.splitting import loudness

_STATES = 5
_GAUSSIANS = 128
_SWITCH_COST = 25.0  # natural log; high, as neighbouring frames are far from independent
_SPEECH_BONUS = 0.0  # a frame
_MOST_EVIDENCE = 6.0  # a frame
_SILENCE_DEPTH = 3.0  # of C0, which is about 40 dB
_MEAN_BLOCKS = 12  # blocks, spread over a recording, that its mean is taken from
_TRAINING_FRAMES = 3600 * FRAME_RATE  # of audio that is read
_CLASS_FRAMES = 80_000  # that a mixture is fitted to
_SPEECH_DEPTH, _PAUSE_DEPTH = 14.0, 32.0  # dB under the loudest frame nearby
_SHORTEST_PAUSE = 20  # frames
_ONSET = 3  # frames at either end of a phrase that are quiet, but speech
_SILENCE = 10  # frames a block


@dataclass(frozen=True)
class SpeechDetector:
    speech: Mixtures
    other: Mixtures  # pauses, silence and music

    def detect(self, audio: Audio) -> Array:
        """The spans of speech."""
        ratios = np.clip(self.likelihood_ratios(audio), -_MOST_EVIDENCE, _MOST_EVIDENCE)
        return spans_of(decode_speech(ratios + np.float32(_SPEECH_BONUS), _SWITCH_COST))

    def likelihood_ratios(self, audio: Audio) -> Array:
        """(frames,) natural logs, of speech to non-speech."""
        mean = _recording_mean(audio)
        evidence = []
        for block in blocks_of(audio):
            features = _with_differences(_cepstra(audio, *block) - mean)
            evidence.append((self.speech.score(features) - self.other.score(features))[:, 0])
        return np.concatenate(evidence)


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
    """The job behind `train_speech_detector`. It reads an hour or so, however large the corpus."""
    blocks = [
        (index, block)
        for index, (audio, _) in enumerate(recordings)
        for block in blocks_of(audio)
        if recordings[index][1]
    ]
    order = np.random.RandomState(0).permutation(len(blocks))
    heard = np.cumsum([blocks[i][1][1] - blocks[i][1][0] for i in order])
    chosen: dict[int, list[tuple[int, int]]] = {}
    for i in sorted(order[heard <= _TRAINING_FRAMES]):
        chosen.setdefault(blocks[i][0], []).append(blocks[i][1])
    examples = store.workers.map(
        lambda index: _examples(*recordings[index], chosen[index]), list(chosen), "Speech detector"
    )
    if not sum(len(speech) for speech, _ in examples):
        raise CrosspassError(
            "The corpus has no speech to train the speech detector on. Check its segments' times."
        )
    speech, other = (np.vstack(frames) for frames in zip(*examples, strict=True))
    return SpeechDetector(*store.workers.map(_fit_class, [speech, other]))


def _examples(
    audio: Audio, segments: Sequence[Segment], blocks: Sequence[tuple[int, int]]
) -> tuple[Array, Array]:
    """The speech frames of some blocks of a recording, and the others."""
    inside = np.zeros(count_frames(audio.samples), bool)
    for segment in segments:
        inside[round(segment.start * FRAME_RATE) : round(segment.end * FRAME_RATE)] = True
    mean = _recording_mean(audio)
    speech, other = [], []
    for first, last in blocks:
        features = _with_differences(_cepstra(audio, first, last) - mean)
        level = loudness(read_frames(audio, first, last))
        depth = maximum_filter1d(level, 3 * FRAME_RATE) - level
        # What lies between the two depths is left out: it may be soft speech, or a music bed.
        speech.append(features[inside[first:last] & _phrases(depth < _SPEECH_DEPTH)])
        other.append(features[~(inside[first:last] & _phrases(depth < _PAUSE_DEPTH))])
    # A corpus may have neither gaps nor pauses; digital silence is never speech.
    silence = plp(power_spectrum(dither(np.zeros(_SILENCE * FRAME_SHIFT * len(blocks)))))
    return np.vstack(speech), np.vstack([*other, _with_differences(silence - mean)])


def _phrases(loud: Array) -> Array:
    """The loud frames, with the short dips between them and their soft edges."""
    spoken = np.zeros(len(loud), bool)
    for start, end in bridge(spans_of(loud), _SHORTEST_PAUSE):
        spoken[max(start - _ONSET, 0) : end + _ONSET] = True
    return spoken


def _fit_class(frames: Array) -> Mixtures:
    return fit_mixture(frames[:: -(-len(frames) // _CLASS_FRAMES)].copy(), _GAUSSIANS)


def _recording_mean(audio: Audio) -> Array:
    """Of the frames that are not silent, so that long silences do not shift it."""
    blocks = list(blocks_of(audio))
    cepstra = np.vstack([_cepstra(audio, *b) for b in blocks[:: -(-len(blocks) // _MEAN_BLOCKS)]])
    energy = cepstra[:, 0]
    mean: Array = cepstra[energy >= np.quantile(energy, 0.99) - _SILENCE_DEPTH].mean(axis=0)
    return mean


def _cepstra(audio: Audio, first: int, last: int) -> Array:
    return plp(power_spectrum(dither(read_frames(audio, first, last))))


def _with_differences(cepstra: Array) -> Array:
    deltas = correlate1d(cepstra, np.arange(-2, 3) / 10, axis=0, mode="nearest")
    return np.hstack(
        [cepstra, deltas, correlate1d(deltas, np.arange(-2, 3) / 10, 0, mode="nearest")]
    )
