import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from orchestrator.formats.stm import StmLine
from orchestrator.records import Segment
from orchestrator.scoring.regression import AMOUNT, RATE, error_effects
from orchestrator.scoring.words import Pair, ScoredSegment


def segments(speakers):
    """Telephone speech has 20 points more errors, and nothing else matters."""
    rng, made = np.random.default_rng(0), []
    for speaker in np.repeat(np.arange(speakers), 20):
        labels = ("O", "F2" if speaker % 4 == 0 else "F0", "female" if speaker % 3 == 0 else "male")
        wrong = rng.random(rng.integers(10, 40)) < (0.3 if "F2" in labels else 0.1)
        line = StmLine("", "show", "1", Segment(0, rng.uniform(4, 9), f"s{speaker}"), labels, "")
        made.append(ScoredSegment(line, [Pair("S" if w else "C", "a", "b", None) for w in wrong]))
    return made


def test_effects_are_least_squares_and_their_intervals_hold_the_truth():
    scored = segments(40)
    effects = error_effects(scored)
    assert [effect.attribute for effect in effects] == ["F2", "female", AMOUNT, RATE]
    spoken = np.repeat(np.reshape([s.line.segment.duration for s in scored], (40, 20)).sum(1), 20)
    x = [
        (
            "F2" in s.line.labels,
            "female" in s.line.labels,
            t / 60,
            len(s.pairs) / s.line.segment.end,
        )
        for s, t in zip(scored, spoken, strict=True)
    ]
    rates, tokens = zip(*((s.counts.error_rate, s.counts.tokens) for s in scored), strict=True)
    expected = LinearRegression().fit(x, rates, tokens).coef_
    assert [effect.points for effect in effects] == pytest.approx(expected, abs=1e-3)
    assert 15 < effects[0].low < 20 < effects[0].high < 25
    assert -3 < effects[1].low < 0 < effects[1].high < 3


def test_a_few_speakers_give_no_effects():
    assert error_effects(segments(4)) == error_effects([]) == []
