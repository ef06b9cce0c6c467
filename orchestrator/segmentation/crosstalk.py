"""Head microphones: which one is being spoken into (Fügen et al. 2006, section 3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_edt, maximum_filter1d, median_filter, uniform_filter1d

from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.records import Array, Segment
from orchestrator.segmentation.foreground import Activity
from orchestrator.segmentation.microphones import Microphone
from orchestrator.segmentation.sentences import break_sentences
from orchestrator.segmentation.spans import bridge, mask_of, span_of, spans_of

# In frames.
_SMOOTHING = 25  # of the energies that are compared
_SHORTEST_TURN, _SHORTEST_OVERLAP = FRAME_RATE, 30
_MEDIAN = 51
_PAUSE, _PADDING = 150, 40  # a shorter pause stays within a segment

_LEAST_VOICED = 0.05  # of a turn's loud frames, unless they come to `_SHORTEST_TURN`
# In dB.
_GAIN_RANGE = 12.0  # from the median; a noise floor further off tells of a gate, not of the gain
_ABOVE_NOISE, _BELOW_PEAK = 6.0, 15.0  # where energies are compared
_OWN_VOICE = 9.0  # over the usual cross-talk, and at most this far under the wearer's usual level
_SAME_SOUND = 1.0  # by which the difference of two copies of a channel may vary


def distinct(microphones: Sequence[Microphone]) -> list[Microphone]:
    """Without those that repeat an earlier one, as the sides of an ordinary stereo file do."""
    kept: list[Microphone] = []
    for microphone in microphones:
        differences = ((microphone.decibels - m.decibels)[m.loud | microphone.loud] for m in kept)
        if not any(len(each) and each.std() < _SAME_SOUND for each in differences):
            kept.append(microphone)
    return kept


def wearers_speech(microphones: Sequence[Microphone]) -> list[list[Segment]]:
    """The job that gives each microphone the segments of its wearer, who takes its name."""
    active, foreground = _find_turns(microphones)
    segments = []
    for microphone, own, speech in zip(microphones, active, foreground, strict=True):
        phrases = bridge(spans_of(median_filter(speech & own, _MEDIAN)), _PAUSE)
        padded = maximum_filter1d(mask_of(phrases, len(own)), 2 * _PADDING + 1)
        spans = [(a, b) for a, b in spans_of(padded & own).tolist() if speech[a:b].any()]
        segments.append(break_sentences(np.array(spans), microphone.decibels, microphone.name))
    return segments


def assign_segments(
    microphones: Sequence[Microphone], segments: Sequence[Segment]
) -> list[list[Segment]]:
    """Share out given segments: a speaker's go to the microphone that hears them loudest.

    A segment that names no speaker is judged alone, and takes its microphone's name.
    """
    energies = _energies(microphones)
    heard = [energies[:, slice(*span_of(segment))].sum(axis=1) for segment in segments]
    totals: dict[str, Array] = {}
    for segment, own in zip(segments, heard, strict=True):
        totals[segment.speaker] = totals.get(segment.speaker, 0) + own
    shares: list[list[Segment]] = [[] for _ in microphones]
    for segment, own in zip(segments, heard, strict=True):
        index = int((totals[segment.speaker] if segment.speaker else own).argmax())
        shares[index].append(replace(segment, speaker=segment.speaker or microphones[index].name))
    return shares


def _find_turns(microphones: Sequence[Microphone]) -> tuple[Array, Array]:
    """(microphones, frames) each: where one is active, and its foreground frames there."""
    energies = _energies(microphones)
    top = energies.max(axis=0)
    loud = (top > _ABOVE_NOISE) & (top > maximum_filter1d(top, FRAME_RATE) - _BELOW_PEAK)
    if not loud.any():
        return np.zeros(energies.shape, bool), np.zeros(energies.shape, bool)
    owners = _held(energies.argmax(axis=0), loud)
    usual = [m.decibels[loud & (owners == index)] for index, m in enumerate(microphones)]
    foreground, examined = np.zeros(energies.shape, bool), np.zeros(energies.shape, bool)

    def examine(index: int, first: int, last: int) -> Activity:
        activity = Activity.of(microphones[index], first, last, usual[index])
        foreground[index, first:last], examined[index, first:last] = activity.foreground, True
        return activity

    reliable = np.zeros(len(owners), bool)
    for index in range(len(microphones)):
        for first, last in spans_of(owners == index).tolist():
            if last - first >= _SHORTEST_TURN:
                voiced = (examine(index, first, last).voiced & loud[first:last]).sum()
                enough = min(_LEAST_VOICED * loud[first:last].sum(), _SHORTEST_TURN)
                reliable[first:last] = voiced > enough
    owners = _held(owners, reliable)
    active = owners == np.arange(len(microphones))[:, None]
    active |= _overlaps(energies, active & loud & reliable)
    for index in range(len(microphones)):
        for first, last in spans_of(active[index] & ~examined[index]).tolist():
            examine(index, first, last)
    return active, foreground


def _energies(microphones: Sequence[Microphone]) -> Array:
    """(microphones, frames) dB over the noise, which stands for an amplifier's unknown gain."""
    floors = np.array([microphone.floor for microphone in microphones])
    floors = np.clip(floors, np.median(floors) - _GAIN_RANGE, np.median(floors) + _GAIN_RANGE)
    energies = np.empty((len(microphones), len(microphones[0].decibels)), np.float32)
    for row, microphone, floor in zip(energies, microphones, floors, strict=True):
        power = uniform_filter1d(10 ** (microphone.decibels.astype(np.float64) / 10), _SMOOTHING)
        row[:] = 10 * np.log10(np.maximum(power, 1e-10)) - floor
    return energies


def _held(owners: Array, known: Array) -> Array:
    """Each frame takes the owner of the nearest known one."""
    if not known.any():
        return owners
    return owners[distance_transform_edt(~known, return_distances=False, return_indices=True)[0]]


def _overlaps(energies: Array, speaking: Array) -> Array:
    """Where a microphone is as loud as in its wearer's turns, and cross-talk cannot explain it."""
    wearers = np.flatnonzero(speaking.any(axis=1))
    overlaps = np.zeros_like(speaking)
    for index in wearers:
        own = energies[index]
        unexplained = own > np.median(own[speaking[index]]) - _OWN_VOICE
        for other in wearers[wearers != index]:
            leak = np.median((own - energies[other])[speaking[other]])
            unexplained &= own > energies[other] + leak + _OWN_VOICE
        spans = bridge(spans_of(unexplained), _SMOOTHING)
        spans = spans[np.diff(spans).ravel() >= _SHORTEST_OVERLAP]
        overlaps[index] = maximum_filter1d(mask_of(spans, len(own)), _SMOOTHING)
    return overlaps
