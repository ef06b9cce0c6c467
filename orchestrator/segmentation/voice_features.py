"""The frames by which speakers are told apart: the loud ones, with their background masked."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from orchestrator.frontend.audio import Audio
from orchestrator.frontend.pitch import track_pitch
from orchestrator.frontend.spectrum import FRAME_RATE, dither, mel_bank, power_spectrum
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array
from orchestrator.segmentation.spans import read_frames

_BANDS, _CEPSTRA = 40, 24
_DCT = scipy.fft.dct(np.eye(_BANDS, dtype=np.float32), norm="ortho")[:, 1 : _CEPSTRA + 1]
_BLOCK = 30 * FRAME_RATE
_DEPTH, _NEIGHBOURS = 25.0, 201  # frames this many dB under the loudest of so many are left out
_CHANNEL_FRAMES = 300  # over which the channel is taken to be steady
_VOICED = 0.8  # NCCF
# Floors under the spectrum, as fractions of a frame's mean band or of the channel's own spectrum.
_FLAT_FLOOR, _LOW_FLAT_FLOOR, _CHANNEL_FLOOR = 0.03, 0.003, 0.1


@dataclass(frozen=True)
class VoiceFrames:
    """Piece `p` owns the frames `offsets[p]:offsets[p + 1]`."""

    offsets: Array  # (pieces + 1,)
    cepstra: Array  # (frames, 24): voice and channel together
    normalised: Array  # (frames, 24), less their mean over 3 s: nearly free of the channel
    log_pitch: Array  # (frames,), or 0 where unvoiced


def read_voice_frames(
    audio: Audio, pieces: Array, decibels: Array, workers: Workers
) -> VoiceFrames:
    """The frames of the spans `pieces`, given the loudness of the whole recording."""
    first, last = pieces[0, 0], pieces[-1, 1]
    level = decibels[first:last]
    loud = level > maximum_filter1d(uniform_filter1d(level, 5), _NEIGHBOURS) - _DEPTH
    kept = np.zeros(last - first, bool)
    for start, end in pieces - first:
        kept[start:end] = loud[start:end]
        kept[start + level[start:end].argmax()] = True
    starts = range(0, last - first, _BLOCK)
    blocks = [(first + start, np.flatnonzero(kept[start : start + _BLOCK])) for start in starts]
    analysed = workers.spread(partial(_analyse, audio), [own for own in blocks if len(own[1])])
    energies, log_pitch = zip(*analysed, strict=True)
    offsets = np.append(np.searchsorted(np.flatnonzero(kept), pieces[:, 0] - first), kept.sum())
    return VoiceFrames(offsets, *_masked_cepstra(np.concatenate(energies)), np.hstack(log_pitch))


def _analyse(audio: Audio, block: tuple[int, Array]) -> tuple[Array, Array]:
    """Band energies and log pitch. `block` is a frame, and the wanted ones counted from it."""
    first, wanted = block
    wave = dither(read_frames(audio, first, first + wanted[-1] + 2))
    nccf, pitch = track_pitch(wave)
    log_pitch = np.where(nccf > _VOICED, np.log(pitch), 0)
    return power_spectrum(wave)[wanted] @ mel_bank(1.0, _BANDS), log_pitch[wanted]


def _masked_cepstra(energies: Array) -> tuple[Array, Array]:
    """A floor fills the valleys of the spectrum, which is where music and noise show."""
    level = energies.mean(axis=1, keepdims=True)
    cepstra = np.log(energies + _FLAT_FLOOR * level) @ _DCT
    channel = uniform_filter1d(np.sqrt(energies), _CHANNEL_FRAMES, axis=0) ** 2
    masked = np.log(energies + _LOW_FLAT_FLOOR * level + _CHANNEL_FLOOR * channel) @ _DCT
    return cepstra, masked - uniform_filter1d(masked, _CHANNEL_FRAMES, axis=0)
