"""Diarization error, as NIST's md-eval defines it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from orchestrator.formats.rttm import RttmLine
from orchestrator.records import Array, Segment
from orchestrator.scoring.reference import Reference

COLLAR = 0.25  # seconds that go unscored on each side of a reference boundary


@dataclass(frozen=True)
class DiarizationErrors:
    """Seconds of speaker time: where two people speak, a second counts twice."""

    speech: float = 0.0
    missed: float = 0.0
    false_alarm: float = 0.0
    confusion: float = 0.0

    def __add__(self, other: DiarizationErrors) -> DiarizationErrors:
        pairs = zip(astuple(self), astuple(other), strict=True)
        return DiarizationErrors(*(mine + theirs for mine, theirs in pairs))

    @property
    def error_rate(self) -> float:
        """Percent of the scored speech."""
        errors = self.missed + self.false_alarm + self.confusion
        return 100 * errors / self.speech if self.speech else 0.0


def score_speakers(reference: Reference, hypothesis: Iterable[RttmLine]) -> DiarizationErrors:
    total = DiarizationErrors()
    for track, turns in reference.sort(hypothesis).items():
        lines = reference.tracks[track]
        total += diarization_errors(
            [line.segment for line in lines if line.is_speech and line.text],
            [turn.segment for turn in turns],
            ignored=[line.segment for line in lines if line.ignored],
        )
    return total


def diarization_errors(
    reference: Sequence[Segment],
    hypothesis: Sequence[Segment],
    ignored: Sequence[Segment] = (),
    collar: float = COLLAR,
) -> DiarizationErrors:
    """Over one whole recording, with speakers paired so that they share the most time."""
    from scipy.optimize import linear_sum_assignment

    collars = [Segment(t - collar, t + collar) for s in reference for t in (s.start, s.end)]
    everything = (*reference, *hypothesis, *ignored, *collars)
    edges = np.unique([time for s in everything for time in (s.start, s.end)])
    if len(edges) < 2:
        return DiarizationErrors()
    said, heard = _activity(reference, edges), _activity(hypothesis, edges)
    evaluated = np.diff(edges) * ~_activity(ignored, edges).any(axis=0)
    scored = evaluated * ~_activity(collars, edges).any(axis=0)
    # md-eval pairs the speakers before it takes the collars away.
    rows, columns = linear_sum_assignment((said * evaluated) @ heard.T, maximize=True)
    right = (said[rows] & heard[columns]).sum(axis=0)
    speakers, guesses = said.sum(axis=0), heard.sum(axis=0)
    return DiarizationErrors(
        speech=float(scored @ speakers),
        missed=float(scored @ np.maximum(speakers - guesses, 0)),
        false_alarm=float(scored @ np.maximum(guesses - speakers, 0)),
        confusion=float(scored @ (np.minimum(speakers, guesses) - right)),
    )


def _activity(segments: Sequence[Segment], edges: Array) -> Array:
    """(speakers, intervals between edges): who speaks when."""
    rows = {name: row for row, name in enumerate(dict.fromkeys(s.speaker for s in segments))}
    active = np.zeros((len(rows), len(edges) - 1), np.bool_)
    for segment in segments:
        first, last = np.searchsorted(edges, (segment.start, segment.end))
        active[rows[segment.speaker], first:last] = True
    return active
