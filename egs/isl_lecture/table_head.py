"""The ISL paper's Table 4 for head microphones with cross-talk, in simulated rooms."""

from __future__ import annotations

from evaluation import Evaluation, by_pass
from isl_lecture.simulate import simulated_test


def table(run: Evaluation) -> str:
    score = run.test("ihm", raw=True, audio=simulated_test(run, "ihm"), condition="ihm")
    return f"### Head microphones, simulated\n\n{by_pass({'ihm': score})}"
