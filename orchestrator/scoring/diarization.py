"""Diarization error, as NIST's md-eval defines it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.rttm import RttmLine
from orchestrator.records import Array, Segment
from orchestrator.scoring.reference import Reference

COLLAR = 0.25  # seconds that go unscored on each side of a reference boundary
MOST_SPEAKERS = 5_000  # in one recording, on either side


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


def score_speakers(
    reference: Reference,
    hypothesis: Iterable[RttmLine],
    collar: float = COLLAR,
    overlap: bool = True,
) -> DiarizationErrors:
    total = DiarizationErrors()
    for track, turns in reference.sort(hypothesis).items():
        lines, regions = reference.tracks[track], reference.regions.get(track)
        for side in (lines, turns):
            if len({line.segment.speaker for line in side}) > MOST_SPEAKERS:
                raise CrosspassError(
                    f"{side[0].place}: {track[0]} has more than {MOST_SPEAKERS:,} speakers. "
                    "Check the speaker column."
                )
        spoken = [line for line in lines if line.text or reference.kind == "rttm"]
        total += diarization_errors(
            [line.segment for line in spoken if line.is_speech],
            [turn.segment for turn in turns],
            [line.segment for line in lines if line.ignored],
            collar,
            regions=regions.spans if regions else None,
            unscored=reference.noises.get(track, ()),
            overlap=overlap,
        )
    return total


def diarization_errors(
    reference: Sequence[Segment],
    hypothesis: Sequence[Segment],
    ignored: Sequence[Segment] = (),
    collar: float = COLLAR,
    *,
    regions: Sequence[Segment] | None = None,
    unscored: Sequence[Segment] = (),
    overlap: bool = True,
) -> DiarizationErrors:
    """Over a recording or its `regions`, with speakers paired so that they share the most time.

    As in md-eval, `ignored` stretches are gone before the pairing. The collars, the `unscored`
    stretches and, without `overlap`, those of several speakers go after it.
    """
    collars = [Segment(t - collar, t + collar) for s in reference for t in (s.start, s.end)]
    everything = (*reference, *hypothesis, *ignored, *collars, *unscored, *(regions or ()))
    edges = np.unique([time for s in everything for time in (s.start, s.end)])
    if len(edges) < 2:
        return DiarizationErrors()
    said, heard = _activity(reference, edges), _activity(hypothesis, edges)
    speakers, guesses = said.sum(axis=0), heard.sum(axis=0)
    evaluated = np.diff(edges) * ~_activity(ignored, edges).any(axis=0)
    if regions is not None:
        evaluated *= _activity(regions, edges).any(axis=0)
    scored = evaluated * ~_activity([*collars, *unscored], edges).any(axis=0)
    if not overlap:
        scored *= speakers < 2
    together = np.zeros((len(said), len(heard)))
    for row, active in enumerate(said):
        together[row] = heard[:, active] @ evaluated[active]
    rows, columns = _best_pairing(together)
    right = (said[rows] & heard[columns]).sum(axis=0)
    return DiarizationErrors(
        speech=float(scored @ speakers),
        missed=float(scored @ np.maximum(speakers - guesses, 0)),
        false_alarm=float(scored @ np.maximum(guesses - speakers, 0)),
        confusion=float(scored @ (np.minimum(speakers, guesses) - right)),
    )


def _best_pairing(together: Array) -> tuple[Array, Array]:
    """The rows and columns, each used once, with the greatest sum."""
    rows = np.flatnonzero(together.any(axis=1))
    columns = np.array([together[row].argmax() for row in rows], np.intp)
    if len(set(columns)) == len(columns):  # no contest, so SciPy need not be loaded
        return rows, columns
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(together, maximize=True)


def _activity(segments: Sequence[Segment], edges: Array) -> Array:
    """(speakers, intervals between edges): who speaks when."""
    rows = {name: row for row, name in enumerate(dict.fromkeys(s.speaker for s in segments))}
    active = np.zeros((len(rows), len(edges) - 1), np.bool_)
    for segment in segments:
        first, last = np.searchsorted(edges, (segment.start, segment.end))
        active[rows[segment.speaker], first:last] = True
    return active
