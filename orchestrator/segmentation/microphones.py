"""One microphone of a meeting: how loud and how clean it is, frame by frame."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.frontend.spectrum import FRAME_RATE, FRAME_SHIFT
from orchestrator.jobs.store import Store
from orchestrator.records import Array
from orchestrator.segmentation.spans import blocks_of, mask_of, read_frames, spans_of
from orchestrator.segmentation.splitting import DIGITAL_SILENCE, loudness

_NOTHING = -100.0  # dB: the loudness of zeros
_SMOOTHING = 11  # frames of a median, which passes over clicks
_NOISE_SHARE = 0.05  # of the frames, which are taken to hold noise alone
_NOISE_CONTEXT = 5 * FRAME_RATE  # frames on each side of an utterance
_LEAST_RANGE, _LOUD = 3.0, 10.0  # dB over the noise
_DROPOUT = 2 * FRAME_RATE  # frames of digital silence
# Clipping piles frames' peaks up just under the highest; clean sound has few there.
_TOP, _NEAR_TOP, _PILE = 0.999, 0.9, 0.01
_DISTORTION = 0.5  # of the signal's power, in a frame that is clipped or missing


@dataclass(frozen=True)
class Microphone:
    """Its arrays are (frames,), on the meeting's clock."""

    name: str
    audio: Audio
    decibels: Array
    clipped: Array
    offset: int = 0  # the meeting's frame at which `audio` starts

    @classmethod
    def measure(cls, name: str, audio: Audio, store: Store) -> Microphone:
        return cls(name, audio, *store.run(measure_levels, audio))

    def placed(self, offset: int, frames: int) -> Microphone:
        """On the clock of a meeting of so many frames, which this one joins at `offset`."""
        decibels, clipped = np.full(frames, _NOTHING, np.float32), np.zeros(frames, bool)
        own = np.arange(max(-offset, 0), min(len(self.decibels), frames - offset))
        decibels[own + offset], clipped[own + offset] = self.decibels[own], self.clipped[own]
        return replace(self, decibels=decibels, clipped=clipped, offset=offset)

    @cached_property
    def _steady(self) -> Array:
        return median_filter(self.decibels, _SMOOTHING)

    @cached_property
    def floor(self) -> float:
        """The noise, in dB of full scale."""
        return _noise_of(self._steady)

    @cached_property
    def level(self) -> float:
        """The mean power while it records, in dB of full scale."""
        return _mean_power(self.decibels[~self.absent])

    @cached_property
    def loud(self) -> Array:
        """Where it hears more than its noise."""
        return self._steady > self.floor + _LOUD

    @cached_property
    def absent(self) -> Array:
        """Where it has not started, has ended or has dropped out."""
        silences = spans_of(self.decibels < DIGITAL_SILENCE)
        return mask_of(silences[np.diff(silences).ravel() >= _DROPOUT], len(self.decibels))

    @property
    def is_dead(self) -> bool:
        """Whether it holds nothing but silence, hiss or hum."""
        heard = self._steady[self._steady > DIGITAL_SILENCE]
        return not len(heard) or float(np.quantile(heard, _TOP)) < self.floor + _LEAST_RANGE

    def snr(self, first: int = 0, last: int | None = None) -> float:
        """The signal-to-noise ratio of a span, in dB. Clipping and dropouts count as noise."""
        last = len(self.decibels) if last is None else last
        noise = _noise_of(self._steady[max(first - _NOISE_CONTEXT, 0) : last + _NOISE_CONTEXT])
        ratio = max(10 ** ((_mean_power(self.decibels[first:last]) - noise) / 10) - 1, 1e-3)
        spoiled = np.count_nonzero(self.clipped[first:last] | self.absent[first:last])
        return float(-10 * np.log10(1 / ratio + _DISTORTION * spoiled / max(last - first, 1)))

    def read(self, first: int, last: int, delay: int = 0) -> Array:
        """The samples of a span, taken `delay` samples later. Zeros stand for what it lacks."""
        start, count = (first - self.offset) * FRAME_SHIFT + delay, (last - first) * FRAME_SHIFT
        heard = self.audio.read(start / SAMPLE_RATE, (start + count) / SAMPLE_RATE)
        before = min(max(-start, 0), count)
        return np.pad(heard, (before, count - before - len(heard)))


def measure_levels(audio: Audio) -> tuple[Array, Array]:
    """The job that gives each frame's loudness, and whether it is clipped."""
    decibels, peaks = [np.empty(0, np.float32)], [np.empty(0, np.float32)]
    for first, last in blocks_of(audio):
        samples = read_frames(audio, first, last)
        decibels.append(loudness(samples))
        starts = np.arange(last - first) * FRAME_SHIFT
        peaks.append(np.maximum.reduceat(abs(samples), starts))
    peak = np.hstack(peaks)
    near = peak > _NEAR_TOP * np.quantile(peak, _TOP) if len(peak) else peak > 0
    return np.hstack(decibels), near & (near.sum() > _PILE * len(near))


def _noise_of(decibels: Array) -> float:
    heard = decibels[decibels > DIGITAL_SILENCE]
    return float(np.quantile(heard, _NOISE_SHARE)) if len(heard) else DIGITAL_SILENCE


def _mean_power(decibels: Array) -> float:
    return float(10 * np.log10(np.mean(10 ** (decibels / 10)))) if len(decibels) else _NOTHING
