"""The paper's Table 1: three front ends, trained on one hour."""

from __future__ import annotations

from evaluation import Evaluation, markdown, rate
from first_hour import first_hour

FRONT_ENDS = {
    "MFCC": ["recipe.systems.lda.features=mfcc", "recipe.systems.lda.transform=deltas"],
    "LDA of cepstra": ["recipe.systems.lda.features=mfcc"],
    "LDA of filter banks": [],
}


def table(run: Evaluation) -> str:
    hour, rows = first_hour(run)[0], []
    passes = "recipe.passes.graph=null", "+recipe.passes.final.rescore=tree"
    passes += tuple(f"~recipe.passes.final.{key}" for key in ("system", "adapt", "incremental"))
    for label, settings in FRONT_ENDS.items():
        score = run.test(label, model=run.train(label, *settings, *passes, train=hour))
        rows.append([label, rate(score["passes"]["tree"]), rate(score)])
    return f"### Front ends\n\n{markdown(['front end', 'tree search', 'word graph'], rows)}"
