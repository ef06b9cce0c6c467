"""The paper's Table 1: three front ends, trained on one hour."""

from __future__ import annotations

from pathlib import Path

from evaluation import Evaluation, markdown, rate
from first_hour import first_hour

FRONT_ENDS = {
    "MFCC": ["recipe.systems.lda.features=mfcc", "recipe.systems.lda.transform=deltas"],
    "LDA of cepstra": ["recipe.systems.lda.features=mfcc"],
    "LDA of filter banks": [],
}


def table(run: Evaluation) -> str:
    hour, rows = first_hour(run)[0], []
    recipe = {"recipe": "front_ends", "train": hour}
    for label, settings in FRONT_ENDS.items():
        model = run.train(label, f"--config-dir={Path(__file__).parent}", *settings, **recipe)
        score = run.test(label, model=model)
        rows.append([label, rate(score["passes"]["tree"]), rate(score)])
    return f"### Front ends\n\n{markdown(['front end', 'tree search', 'word graph'], rows)}"
