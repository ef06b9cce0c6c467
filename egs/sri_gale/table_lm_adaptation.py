"""The SRI paper's Table 3: the last pass's lattices, rescored with each kind of adaptation."""

from __future__ import annotations

from evaluation import Evaluation, markdown, rate
from lm_adaptation import measure_adaptation

ROWS = {
    "general": "baseline",
    "static": "static only",
    "dynamic": "dynamic only",
    "adapted": "static + dynamic",
}


def table(run: Evaluation) -> str:
    passes, perplexities = measure_adaptation(run, list(ROWS), ["mfcc_sa"])
    rows = [
        [label, rate(passes[f"mfcc_sa_{name}"]), *perplexities[name]]
        for name, label in ROWS.items()
    ]
    header = ["language model", "errors", "perplexity", "perplexity, unheard"]
    return f"### Language model adaptation\n\n{markdown(header, rows)}"
