"""Cross-adaptation against self-adaptation: system A's last pass on three supervisions."""

from __future__ import annotations

from evaluation import Evaluation, markdown, rate


def table(run: Evaluation) -> str:
    # A pass that is added takes the tuned scales of its system.
    like = "system:mfcc_sat,adapt:[vtln,fmllr],lm:adapted,nbest:1000"
    like += ",options:{acoustic_scale:0.05}"
    added = {"self_once": "si", "self_twice": "self_once"}
    more = [f"+recipe.passes.{name}={{{like},supervision:{on}}}" for name, on in added.items()]
    more += [f"+recipe.passes.{name}_joined={{combine:[plp_sa,{name}]}}" for name in added]
    passes = run.test("self-adapted", *more, recipe=run.recipe)["passes"]
    labels = {
        "self_once": "A's first pass",
        "self_twice": "A's adapted pass",
        "mfcc_sa": "B's adapted pass",
    }
    rows = [
        [label, rate(passes[name]), rate(passes.get(f"{name}_joined", passes["final"]))]
        for name, label in labels.items()
    ]
    header = ["system A, adapted on", "errors", "combined with B"]
    return f"### Cross-adaptation\n\n{markdown(header, rows)}"
