"""The arithmetic of the benchmarks. Nothing here is timed."""

import sys

import numpy as np
import pytest
from bench.measure import Result, Row
from pretrained.benchmark import interval

from orchestrator.costs import run_command
from orchestrator.scoring.significance import resample


def test_a_command_that_fails_gives_its_status():
    assert run_command([sys.executable, "-c", "exit(3)"])[0] == 3


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        (Result(1, 5.0), "met"),
        (Result(3, 5.0), "missed: slower"),
        (Result(1, 5.2), "missed: less accurate"),
        (Result(1, float("nan")), "missed: less accurate"),
    ],
)
def test_a_row_needs_both_speed_and_accuracy(ours, verdict):
    assert Row("task", "peer", Result(4, 5.0), ours, target=2).verdict == verdict


def test_the_errors_of_a_whole_recording_go_to_their_speakers():
    """Speaker n says ten words, of which n are wrong, and is followed by an insertion."""
    edits = [edit for n in range(10) for edit in "S" * n + "C" * (10 - n) + "I"]
    names = np.arange(10).astype(str)
    low, high = resample(np.array([[[n + 1, 10]] for n in range(10)]), names).interval(0)
    assert interval({"show": edits}, {"show": names.repeat(10)}) == f"{low:.1f}–{high:.1f}"
