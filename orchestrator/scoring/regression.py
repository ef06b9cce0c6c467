"""What goes with errors: least squares of segments' error rates on their attributes.

The method is that of Qin et al. (2006, section 5). Segments weigh by their tokens, and intervals
come from resampling whole speakers, since one speaker's segments err alike.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.records import Array
from orchestrator.scoring.words import ScoredSegment

RATE, AMOUNT = "tokens a second", "minutes of the speaker in the recording"

_RESAMPLES = 1000
_LEAST_SPEAKERS = 5
_MOST_LABELS = 30  # the commonest are taken


@dataclass(frozen=True)
class Effect:
    """Points of error rate for a label's presence, or for one unit more; a 95% interval."""

    attribute: str
    points: float
    low: float
    high: float


def error_effects(segments: Sequence[ScoredSegment]) -> list[Effect]:
    """Nothing where there are too few speakers to tell."""
    segments = [s for s in segments if s.counts.tokens and s.line.segment.duration > 0]
    names, speaker = np.unique([s.line.segment.speaker for s in segments], return_inverse=True)
    if len(names) < _LEAST_SPEAKERS:
        return []
    attributes = _independent(_attributes(segments))
    x = np.column_stack([np.ones(len(segments)), *attributes.values()])
    tokens, errors = np.array([(s.counts.tokens, s.counts.errors) for s in segments]).T
    # Each speaker's share of the normal equations; a resample is a weighted sum of them.
    grams = np.zeros((len(names), x.shape[1], x.shape[1]))
    moments = np.zeros(grams.shape[:2])
    np.add.at(grams, speaker, tokens[:, None, None] * x[:, :, None] * x[:, None, :])
    np.add.at(moments, speaker, 100 * errors[:, None] * x)
    draws = np.random.default_rng(0).multinomial(
        len(names), [1 / len(names)] * len(names), _RESAMPLES
    )
    resampled = np.tensordot(draws, grams, 1)
    # A resample that lacks a label, or cannot tell it from another, says nothing about it.
    solvable = np.linalg.matrix_rank(resampled, hermitian=True) == x.shape[1]
    if not solvable.any():
        return []
    solutions = np.linalg.solve(resampled[solvable], (draws[solvable] @ moments)[..., None])[..., 0]
    points = np.linalg.solve(grams.sum(axis=0), moments.sum(axis=0))
    figures = np.vstack([points, np.percentile(solutions, [2.5, 97.5], axis=0)]).round(3).T[1:]
    return [Effect(name, *row.tolist()) for name, row in zip(attributes, figures, strict=True)]


def _attributes(segments: Sequence[ScoredSegment]) -> dict[str, Array]:
    """Labels from the rarest up, so that a category's commonest one is left as the baseline."""
    labels = Counter(label for s in segments for label in s.line.labels)
    columns = {
        label: np.array([label in s.line.labels for s in segments], float)
        for label, _ in reversed(labels.most_common(_MOST_LABELS))
    }
    seconds = np.array([s.line.segment.duration for s in segments])
    voices = [(s.line.recording, s.line.segment.speaker) for s in segments]
    voice = np.unique(voices, axis=0, return_inverse=True)[1].ravel()
    columns[RATE] = np.array([s.counts.tokens for s in segments]) / seconds
    columns[AMOUNT] = np.bincount(voice, seconds)[voice] / 60
    return columns


def _independent(columns: dict[str, Array]) -> dict[str, Array]:
    """Without the columns that a constant and those before them already explain."""
    kept: dict[str, Array] = {}
    for name, column in columns.items():
        trial = np.column_stack([np.ones(len(column)), *kept.values(), column])
        if np.linalg.matrix_rank(trial.T @ trial, hermitian=True) == trial.shape[1]:
            kept[name] = column
    return dict(sorted(kept.items(), key=lambda item: (item[0] in (RATE, AMOUNT), item[0])))
