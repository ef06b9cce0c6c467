"""Whether two hypotheses differ by more than chance."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.records import Array
from orchestrator.scoring.align import align
from orchestrator.scoring.words import ScoredSegment, WordScore

_BOUNDARY = 2  # tokens in a row that both have right end a stretch
_RESAMPLES = 2000
_LEAST_UNITS = 10


@dataclass(frozen=True)
class MatchedPairs:
    """NIST's matched-pairs sentence-segment word error test."""

    stretches: int
    z: float | None  # above 0 where the first has more errors; None where nothing varies
    p: float | None  # two-sided


def matched_pairs(first: WordScore, second: WordScore) -> MatchedPairs:
    """Over the stretches in which either errs, whose errors are taken to be independent."""
    pairs = zip(first.segments, second.segments, strict=True)
    differences = np.array([value for pair in pairs for value in _differences(*pair)])
    if not differences.any():
        return MatchedPairs(len(differences), 0.0, 1.0)
    if differences.min() == differences.max():
        return MatchedPairs(len(differences), None, None)
    z = float(differences.mean() / differences.std(ddof=1) * math.sqrt(len(differences)))
    return MatchedPairs(len(differences), z, math.erfc(abs(z) / math.sqrt(2)))


def _differences(first: ScoredSegment, second: ScoredSegment) -> list[int]:
    """For each stretch, the first's errors less the second's."""
    (words, one), (other_words, other) = _errors_by_token(first), _errors_by_token(second)
    differences: list[int] = []
    right = _BOUNDARY
    # The two may have taken different alternatives of the reference.
    for edit in ("C" * len(words)) if words == other_words else align(words, other_words):
        inserted, wrong = (0, 0) if edit == "I" else next(one)
        other_inserted, other_wrong = (0, 0) if edit == "D" else next(other)
        for mine, theirs in ((inserted, other_inserted), (wrong, other_wrong)):
            if mine or theirs:
                if right >= _BOUNDARY:
                    differences.append(0)
                differences[-1] += mine - theirs
                right = 0
        right += not (wrong or other_wrong)
    return differences


def _errors_by_token(segment: ScoredSegment) -> tuple[list[str], Iterator[tuple[int, int]]]:
    """The reference's tokens and its end; for each, the insertions before it and its own error."""
    words, errors, inserted = [], [], 0
    for pair in segment.pairs:
        inserted += pair.edit == "I"
        if pair.reference:
            words.append(pair.reference)
            errors.append((inserted, int(pair.edit != "C")))
            inserted = 0
    return [*words, ""], iter([*errors, (inserted, 0)])


@dataclass(frozen=True)
class Bootstrap:
    """Error rates on resamples of the reference, the same resamples for every hypothesis."""

    unit: str  # "speakers" or "segments"
    rates: Array  # (resamples, hypotheses), percent

    def interval(self, index: int, less: int | None = None) -> list[float]:
        """The central 95% of one hypothesis's error rate, or of its difference from another's."""
        values = self.rates[:, index] - (0 if less is None else self.rates[:, less])
        return np.percentile(values, [2.5, 97.5]).round(4).tolist()


def bootstrap(scores: Sequence[WordScore]) -> Bootstrap | None:
    counts = np.array(
        [[(s.counts.errors, s.counts.tokens) for s in score.segments] for score in scores], float
    )
    names = np.array([segment.line.segment.speaker for segment in scores[0].segments])
    return resample(counts.swapaxes(0, 1), names)


def resample(counts: Array, names: Array) -> Bootstrap | None:
    """From the errors and tokens of (segments, hypotheses, 2), and each segment's speaker.

    Whole speakers are drawn, since one speaker's segments err alike; segments if they are few.
    None where there are few segments too.
    """
    used = counts.any(axis=(1, 2))
    counts, unit = counts[used], "segments"
    speakers, speaker = np.unique(names[used], return_inverse=True)
    if len(speakers) >= _LEAST_UNITS:
        totals = np.zeros((len(speakers), *counts.shape[1:]))
        np.add.at(totals, speaker, counts)
        counts, unit = totals, "speakers"
    if (units := len(counts)) < _LEAST_UNITS:
        return None
    rng, flat = np.random.default_rng(0), counts.reshape(units, -1)
    draws = (np.bincount(rng.integers(0, units, units), minlength=units) for _ in range(_RESAMPLES))
    sums = np.array([draw @ flat for draw in draws]).reshape(_RESAMPLES, -1, 2)
    return Bootstrap(unit, 100 * sums[..., 0] / np.maximum(sums[..., 1], 1))
