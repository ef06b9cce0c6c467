import numpy as np
import pytest
from scipy import stats

from orchestrator.formats.stm import StmLine
from orchestrator.records import Segment
from orchestrator.scoring.significance import MatchedPairs, bootstrap, matched_pairs
from orchestrator.scoring.words import Pair, ScoredSegment, WordScore


def score(*edits, speakers=1):
    """A segment for each string of edits."""
    segments = []
    for number, own in enumerate(edits):
        line = StmLine("", "show", "1", Segment(0, 1, f"s{number % speakers}"), (), "")
        pairs = [Pair(e, "" if e == "I" else "a", "" if e == "D" else "b", None) for e in own]
        segments.append(ScoredSegment(line, pairs))
    return WordScore(segments, [])


def test_two_tokens_that_both_have_right_end_a_stretch():
    first, second = score("SCSCCDCC", "CC", "CICC"), score("CCCCCSCC", "CCII", "SCC")
    test, mirrored = matched_pairs(first, second), matched_pairs(second, first)
    differences = [2, 0, -2, 0]
    assert (test.stretches, test.z, mirrored.z) == (4, 0, 0)
    test = matched_pairs(
        score("SCSCCDCC", "CC", "CICC", "DD"), score("CCCCCSCC", "CCII", "SCC", "CC")
    )
    assert test.z == pytest.approx(stats.ttest_1samp([*differences, 2], 0).statistic)
    assert test.p == pytest.approx(2 * stats.norm.sf(test.z))


def test_the_test_says_nothing_without_variation():
    assert matched_pairs(score("CSC"), score("CSC")) == MatchedPairs(1, 0, 1)
    assert matched_pairs(score("CSC"), score("CCC")) == MatchedPairs(1, None, None)


def test_intervals_are_as_wide_as_the_speakers_spread_says():
    rng = np.random.default_rng(0)
    errors = rng.integers(1, 10, 100)  # of each speaker, in each of its two segments of 20 tokens
    first, second = (
        score(*["S" * n + "C" * (20 - n) for n in np.tile(errors - less, 2)], speakers=100)
        for less in (0, 1)
    )
    resamples = bootstrap([first, second])
    reach = 1.96 * 5 * errors.std() / 10
    assert resamples.unit == "speakers"
    expected = [first.counts.error_rate - reach, first.counts.error_rate + reach]
    assert resamples.interval(0) == pytest.approx(expected, abs=0.1 * reach)
    assert resamples.interval(1, less=0) == [-5, -5]  # the resamples are paired


def test_few_speakers_give_way_to_segments_and_few_segments_to_nothing():
    assert bootstrap([score(*["CS"] * 10)]).unit == "segments"
    assert bootstrap([score(*["CS"] * 9)]) is None
