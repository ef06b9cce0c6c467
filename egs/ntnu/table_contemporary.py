"""The paper's Table 4: the language model adapted to the corpus's contemporary text."""

from __future__ import annotations

from evaluation import Evaluation, adaptation_texts, markdown, rate
from lm_adaptation import measure_adaptation

ROWS = {"general": "none", "merged": "count merging", "interpolated": "interpolation"}


def table(run: Evaluation) -> str:
    if not adaptation_texts(run.data):
        return ""
    passes, perplexities = measure_adaptation(run, list(ROWS), ["tree", "final"])
    rows = [
        [label, rate(passes[f"tree_{name}"]), rate(passes[f"final_{name}"]), perplexities[name][0]]
        for name, label in ROWS.items()
    ]
    header = ["adaptation", "word graph", "with MLLR", "perplexity"]
    return f"### Contemporary text\n\n{markdown(header, rows)}"
