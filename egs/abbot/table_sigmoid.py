"""The ABBOT paper's Table 3 for the paper's own cell."""

from __future__ import annotations

from abbot.by_focus import by_focus
from evaluation import Evaluation


def table(run: Evaluation) -> str:
    model = run.train("sigmoid", "recipe.systems.bn.cell=sigmoid", "recipe.systems.bn.joint=false")
    passes = run.test("sigmoid", model=model)["passes"]
    del passes["final"]  # it is `adapted`
    return f"### The paper's cell\n\n{by_focus(passes)}"
