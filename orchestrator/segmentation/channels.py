"""Blind channel combination (Fügen et al. 2006, section 5.2).

For each utterance, the microphones with a high SNR are aligned in time and summed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft

from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.frontend.spectrum import FRAME_RATE, FRAME_SHIFT, count_frames
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment
from orchestrator.segmentation.microphones import Microphone
from orchestrator.segmentation.spans import span_of

_SNR_RANGE = 10.0  # dB under the best microphone, within which others are summed with it
_MOST_SUMMED, _MOST_RANKED = 8, 4
_LONGEST_DELAY = SAMPLE_RATE // 4  # samples: the room's delays, and the drift of recorders' clocks
_BAND = (200, 4000)  # Hz in which delays are measured
_CLEAR_PEAK = 6.0  # standard deviations of the correlation; chance gives about 4
_LEVEL = -30.0  # dB of full scale, to which each microphone's mean power is brought
_BLOCK = 30 * FRAME_RATE
_SAMPLE = np.dtype("<i2")


@dataclass(frozen=True)
class Tap:
    """One microphone's part in an utterance."""

    microphone: int
    delay: int  # samples by which it hears the utterance after the best one
    weight: float  # negative where it is wired in opposite phase


def best_channel(microphones: Sequence[Microphone], store: Store) -> Audio:
    """The microphone with the best average SNR; where that one is absent, the next best."""
    only, *others = microphones
    if not others and not only.offset and count_frames(only.audio.samples) == len(only.decibels):
        return only.audio
    return _stored(microphones, [], [], store)


def combine_channels(
    microphones: Sequence[Microphone], segments: Sequence[Segment], store: Store
) -> tuple[Audio, tuple[Audio, ...]]:
    """The sum, and the recordings of each segment's best single microphone, its second best…

    A segment with fewer good microphones repeats its last. Between segments is the best channel.
    """
    if len(microphones) == 1 or not segments:
        return best_channel(microphones, store), ()
    spans = [span_of(segment) for segment in segments]
    chosen = store.run(choose_channels, microphones, spans)
    singles = tuple(
        _stored(microphones, spans, [[taps[: rank + 1][-1]] for taps in chosen], store)
        for rank in range(min(max(map(len, chosen)), _MOST_RANKED))
    )
    return _stored(microphones, spans, chosen, store), singles


def choose_channels(
    microphones: Sequence[Microphone], spans: Sequence[tuple[int, int]]
) -> list[list[Tap]]:
    """The job that gives each span its microphones, the best first."""
    chosen = []
    for first, last in spans:
        ratios = np.array([microphone.snr(first, last) for microphone in microphones])
        best, *others = np.argsort(-ratios, kind="stable")[:_MOST_SUMMED].tolist()
        taps, reference = [Tap(best, 0, 1.0)], microphones[best].read(first, last)
        for index in others:
            deficit = float(ratios[best] - ratios[index])
            if deficit <= _SNR_RANGE:
                delay, peak = gcc_phat(reference, microphones[index].read(first, last))
                if abs(peak) > _CLEAR_PEAK:
                    weight = np.sign(peak) * 10 ** (-deficit / 20)
                    taps.append(Tap(index, delay, float(weight)))
        chosen.append(taps)
    return chosen


def gcc_phat(reference: Array, other: Array) -> tuple[int, float]:
    """The samples by which `other` lags, by the phase transform (Knapp and Carter 1976).

    With it comes the height of the peak in standard deviations, negative for opposite phase.
    """
    reach = min(_LONGEST_DELAY, len(reference) // 2)
    if not reach:
        return 0, 0.0
    size = scipy.fft.next_fast_len(len(reference) + reach, real=True)
    cross = scipy.fft.rfft(other, size) * scipy.fft.rfft(reference, size).conj()
    low, high = (hertz * size // SAMPLE_RATE for hertz in _BAND)
    phases = np.zeros_like(cross)
    phases[low:high] = cross[low:high] / (abs(cross[low:high]) + 1e-20)
    correlation = scipy.fft.irfft(phases, size)[np.arange(-reach, reach + 1)]
    peak = int(abs(correlation).argmax())
    return peak - reach, float(correlation[peak] / (correlation.std() + 1e-20))


def write_channels(
    microphones: Sequence[Microphone],
    spans: Sequence[tuple[int, int]],
    chosen: Sequence[Sequence[Tap]],
    target: Path,
) -> None:
    """The job that writes the best channel, and over it each span's sum."""
    ranked = sorted(microphones, key=Microphone.snr, reverse=True)
    present = np.array([microphone.absent for microphone in ranked]).argmin(axis=0)
    with target.open("wb") as file:
        for first in range(0, len(present), _BLOCK):
            own = present[first : first + _BLOCK]
            frames = np.empty((len(own), FRAME_SHIFT), np.float32)
            for rank in np.unique(own):
                heard = _levelled(ranked[rank], first, first + len(own))
                frames[own == rank] = heard.reshape(frames.shape)[own == rank]
            file.write(_encode(frames))
        for (first, last), taps in zip(spans, chosen, strict=True):
            if last > first:
                parts = [_levelled(microphones[t.microphone], first, last, t.delay) for t in taps]
                total = np.array([tap.weight for tap in taps], np.float32) @ np.array(parts)
                file.seek(first * FRAME_SHIFT * _SAMPLE.itemsize)
                file.write(_encode(total * (parts[0].std() / (total.std() + 1e-10))))


def _stored(
    microphones: Sequence[Microphone],
    spans: Sequence[tuple[int, int]],
    chosen: Sequence[Sequence[Tap]],
    store: Store,
) -> Audio:
    path = store.file(write_channels, microphones, spans, chosen, suffix=".pcm")
    return Audio(path, len(microphones[0].decibels) * FRAME_SHIFT)


def _levelled(microphone: Microphone, first: int, last: int, delay: int = 0) -> Array:
    samples = microphone.read(first, last, delay)
    return (samples - samples.mean()) * np.float32(10 ** ((_LEVEL - microphone.level) / 20))


def _encode(samples: Array) -> bytes:
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype(_SAMPLE).tobytes()
