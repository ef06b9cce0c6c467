"""The ISL paper's Table 4 for one distant microphone and for four, in simulated rooms."""

from __future__ import annotations

from evaluation import Evaluation, by_pass
from isl_lecture.simulate import distant_corpus, simulated_test


def table(run: Evaluation) -> str:
    model = run.train("with distant speech", distant=distant_corpus(run))
    scores = {
        condition: run.test(
            condition,
            raw=True,
            model=model,
            audio=simulated_test(run, condition, fault),
            condition=condition,
        )
        for condition, fault in (("sdm", None), ("mdm", "noisy"))
    }
    return f"### Distant microphones, simulated\n\n{by_pass(scores)}"
