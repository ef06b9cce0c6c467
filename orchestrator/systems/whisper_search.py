"""Running Whisper on windows: segments laid end to end, since it pays for 30 s whatever it gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import accumulate
from typing import Any

import numpy as np

from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.jobs.kept import Kept
from orchestrator.records import Array, Segment
from orchestrator.systems.whisper_model import WINDOW_SECONDS, WhisperModel, as_storage

GAP = 0.3  # seconds of silence between the segments of a window
_STATE_RATE = 50  # encoder states a second
_RIVALS = 48  # kept for each piece
_SURE = 0.9  # probability at which a segment is taken to be in another language
_LEAST_TO_TELL = 1.5  # seconds from which a language can be told
# No speaker says more in a window, and the steps of a loop are wasted.
_MOST_PIECES = {"en": 224}
_MOST_PIECES_ELSEWHERE = 400


@dataclass(frozen=True)
class Reading:
    """One entry of a window's N-best list."""

    pieces: Array  # (pieces,) token ids
    times: Array  # (pieces + 1,) where each begins in the window, and where the last ends
    score: float  # natural log of its probability


@dataclass(frozen=True)
class Heard:
    """What Whisper made of one window."""

    lang: str
    spoken: tuple[str, ...]  # the language of each segment
    no_speech: float  # Whisper's probability that nobody speaks
    readings: tuple[Reading, ...]  # best first
    logprobs: Array  # (pieces,) of the best reading
    # (pieces + 1, rivals): the likeliest tokens at each step of a greedy search; else no columns
    rivals: Array
    rival_logprobs: Array


def offsets(window: Sequence[Segment]) -> list[float]:
    """Where each segment begins in its window."""
    return [0.0, *accumulate(segment.duration + GAP for segment in window[:-1])]


def pack(segments: Sequence[Segment]) -> list[list[int]]:
    """The indices in each window. A window is one speaker's, and keeps their order in time."""
    windows: list[list[int]] = []
    room: list[float] = []
    open_windows: dict[str, list[int]] = {}
    for index, segment in enumerate(segments):
        own = open_windows.setdefault(segment.speaker, [])
        # The newest window comes first, since its words are this segment's context.
        fitting = next((w for w in reversed(own) if room[w] >= segment.duration), len(windows))
        if fitting == len(windows):
            own.append(fitting)
            windows.append([])
            room.append(WINDOW_SECONDS)
        windows[fitting].append(index)
        room[fitting] -= segment.duration + GAP
    return windows


def joined_samples(spans: Sequence[tuple[Audio, float, float]]) -> Array:
    gap = np.zeros(round(GAP * SAMPLE_RATE), np.float32)
    return np.concatenate([part for audio, *times in spans for part in (audio.read(*times), gap)])


def window_spans(audio: Audio, window: Sequence[Segment]) -> list[tuple[Audio, float, float]]:
    return [(audio, segment.start, segment.end) for segment in window]


def hear(
    model: WhisperModel,
    audio: Audio,
    windows: Sequence[Sequence[Segment]],
    lang: str,
    beam: int,
    encoded: Sequence[Kept[Array]] = (),
) -> list[Heard]:
    """Decode windows as one batch, which shares the cost of reading the weights at each step.

    A window wholly in another language than `lang` is transcribed in that one.
    """
    if encoded:
        states = np.stack([own.load() for own in encoded], dtype=np.float32)
    else:
        states = np.stack([model.encode(joined_samples(window_spans(audio, w))) for w in windows])
    spoken = [_spoken(model, own, w, lang) for own, w in zip(states, windows, strict=True)]
    langs = [found[0] if len(set(found)) == 1 else lang for found in spoken]
    results = model.engine.generate(
        as_storage(states),
        [[*model.opening(own), model.ids["<|notimestamps|>"]] for own in langs],
        beam_size=beam,
        num_hypotheses=beam,
        # CTranslate2 allows half of this for new tokens.
        max_length=2 * max(_MOST_PIECES.get(own, _MOST_PIECES_ELSEWHERE) for own in langs),
        return_scores=True,
        return_logits_vocab=beam == 1,
        return_no_speech_prob=True,
    )
    heard = []
    for index, (window, result) in enumerate(zip(windows, results, strict=True)):
        best = result.sequences_ids[0]
        seconds = min(offsets(window)[-1] + window[-1].duration, WINDOW_SECONDS)
        times, logprobs = _align(model, states[index], langs[index], best, seconds)
        readings = tuple(
            # CTranslate2's scores are per token.
            Reading(np.array(ids, np.int32), _borrow_times(ids, best, times), score * len(ids))
            for ids, score in zip(result.sequences_ids, result.scores, strict=True)
        )
        rivals = _rivals(result.logits[0] if beam == 1 else [], len(best) + 1)
        heard.append(
            Heard(langs[index], spoken[index], result.no_speech_prob, readings, logprobs, *rivals)
        )
    return heard


def language_shares(
    model: WhisperModel, audio: Audio, window: Sequence[Segment]
) -> dict[str, float]:
    return model.languages(model.encode(joined_samples(window_spans(audio, window))))


def _spoken(
    model: WhisperModel, states: Array, window: Sequence[Segment], lang: str
) -> tuple[str, ...]:
    """Each segment's language, told from its own stretch of the encoder's output."""
    found = []
    for begin, segment in zip(offsets(window), window, strict=True):
        shares = {lang: 1.0}
        if segment.duration >= _LEAST_TO_TELL:
            first, last = (round(t * _STATE_RATE) for t in (begin, begin + segment.duration))
            shares = model.languages(states[first:last])
        likeliest = max(shares, key=shares.__getitem__)
        found.append(likeliest if shares[likeliest] >= _SURE else lang)
    return tuple(found)


def _align(
    model: WhisperModel, states: Array, lang: str, pieces: list[int], seconds: float
) -> tuple[Array, Array]:
    """The times of the pieces, from the decoder's attention, and their log probabilities."""
    mel_frames = round(2 * _STATE_RATE * seconds)
    if not pieces or mel_frames < 16:
        return np.linspace(0, seconds, len(pieces) + 1), np.zeros(len(pieces))
    (found,) = model.engine.align(
        as_storage(states[None]), model.opening(lang), [pieces], mel_frames
    )
    piece, state = np.array(found.alignments).T
    firsts = np.searchsorted(piece, np.arange(len(pieces) + 1)).clip(max=len(state) - 1)
    return state[firsts] / _STATE_RATE, np.log(np.maximum(found.text_token_probs, 1e-9))


def _borrow_times(pieces: list[int], best: list[int], times: Array) -> Array:
    """Times for a reading from those of the best one, between the places where they agree."""
    blocks = SequenceMatcher(None, pieces, best, autojunk=False).get_matching_blocks()
    shared = {0: 0} | {b.a + step: b.b + step for b in blocks for step in range(b.size + 1)}
    return np.interp(np.arange(len(pieces) + 1), list(shared), times[list(shared.values())])


def _rivals(steps: Sequence[Any], count: int) -> tuple[Array, Array]:
    import ctranslate2

    width = _RIVALS if steps else 0
    rivals = np.zeros((count, width), np.int32)
    logprobs = np.full((count, width), -np.inf, np.float32)
    for place, step in enumerate(steps[:count]):
        on_cpu = step if step.device == "cpu" else step.to_device(ctranslate2.Device.cpu)
        logits = np.array(on_cpu, np.float32).ravel()
        logits -= logits.max()
        rivals[place] = np.argpartition(-logits, width)[:width]
        logprobs[place] = logits[rivals[place]] - np.log(np.exp(logits).sum())
    return rivals, logprobs
