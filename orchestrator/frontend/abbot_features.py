"""MEL+ and PLP from 32 ms windows every 16 ms, normalised over the segment (Cook et al. 1997)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.frontend.cepstra import CEPSTRA, plp
from orchestrator.frontend.pitch import track_pitch, voicing_probability
from orchestrator.frontend.spectrum import FFT_SIZE, FRAME_RATE, dither, mel_bank
from orchestrator.records import Array

_SHIFT = FFT_SIZE // 2  # samples
_MEL_CHANNELS = 20
_WINDOW = np.hanning(FFT_SIZE).astype(np.float32)

FRAME_SECONDS = _SHIFT / SAMPLE_RATE
HERTZ = np.fft.rfftfreq(FFT_SIZE, 1 / SAMPLE_RATE)  # of a spectrum's bins
# Where each feature set lies in a frame.
COLUMNS = {
    "mel": slice(0, _MEL_CHANNELS + 3),
    "plp": slice(_MEL_CHANNELS + 3, _MEL_CHANNELS + 3 + CEPSTRA),
}
DIM = COLUMNS["plp"].stop

_EMPHASIS = (np.abs(1 - 0.97 * np.exp(2j * np.pi * HERTZ / SAMPLE_RATE)) ** 2).astype(np.float32)


def analyse(samples: Array) -> tuple[Array, Array, Array]:
    """Each frame's (257,) power spectrum, probability of voicing and log pitch.

    Frame t stands for the samples from 256 t to 256 (t + 1), and is centred on them.
    """
    count = round(len(samples) / _SHIFT)
    if not count:
        return np.empty((0, len(HERTZ)), np.float32), np.empty(0), np.empty(0)
    wave = dither(samples - samples.mean())
    padded = np.pad(wave, (_SHIFT // 2, FFT_SIZE), "symmetric")
    spectrum = scipy.fft.rfft(sliding_window_view(padded, FFT_SIZE)[::_SHIFT][:count] * _WINDOW)
    nccf, pitch = track_pitch(wave)
    places = (np.arange(count) + 0.5) * FRAME_SECONDS * FRAME_RATE - 0.5
    voicing, log_pitch = (
        np.interp(places, np.arange(len(track)), track)
        for track in (voicing_probability(nccf), np.log(pitch))
    )
    return spectrum.real**2 + spectrum.imag**2, voicing, log_pitch


def frames_of(power: Array, voicing: Array, log_pitch: Array, warp: float = 1.0) -> Array:
    """(frames, DIM) float16, each column with mean 0 and variance 1.

    MEL+ is 20 log mel channels, log energy, voicing and pitch; PLP is 12 cepstra and log energy.
    """
    if not len(power):
        return np.empty((0, DIM), np.float16)
    energy, emphasised = np.log1p(power.sum(axis=1)), power * _EMPHASIS
    mel = np.log1p(emphasised @ mel_bank(warp, _MEL_CHANNELS))
    frames = np.column_stack(
        [mel, energy, voicing, log_pitch, plp(emphasised, warp)[:, 1:], energy]
    )
    frames -= frames.mean(axis=0)
    return np.asarray(frames / (frames.std(axis=0) + 1e-4), np.float16)


def segment_frames(audio: Audio, spans: Sequence[tuple[float, float]]) -> list[Array]:
    """The frames of each (start, end), as a job to be stored."""
    return [frames_of(*analyse(audio.read(start, end))) for start, end in spans]
