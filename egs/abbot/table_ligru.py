"""The ABBOT paper's Tables 3 and 6 for the recipe's own cell, and combination with a GMM."""

from __future__ import annotations

import json

from abbot.by_focus import by_focus, conditions
from evaluation import Evaluation, markdown


def table(run: Evaluation) -> str:
    model = run.train("with the GMM", recipe="abbot_gmm")
    files = {"ref": run.reference, "hyp": run.transcribe("with the GMM", model=model)}
    report = run.run("score with the GMM", "score", "with_the_GMM/score", model=model, **files)
    score = json.loads((report / "score.json").read_text("utf-8"))
    passes, lm = score["passes"], score["language_model"]
    passes["with the GMM"] = passes.pop("final")
    parts = {focus: lm["labels"][focus] for focus in conditions(lm["labels"])} | {"all": lm}
    rows = [[f, f"{own['perplexity']:.0f}", f"{own['oov_rate']:.2f}"] for f, own in parts.items()]
    words = markdown(["focus", "perplexity", "OOV, %"], rows)
    return f"### The light GRU\n\n{by_focus(passes)}\n\n### The language model\n\n{words}"
