"""The paper's Table 3: one transcribed hour, and the rest of train as bare audio."""

from __future__ import annotations

from evaluation import Evaluation, link_audio, markdown, rate
from first_hour import first_hour

THRESHOLDS = (0.7, 0.5)


def table(run: Evaluation) -> str:
    hour, rest = first_hour(run)
    if not rest:
        return ""
    audio = link_audio({own.name: own.path for own in rest}, run.out / "data/untranscribed")
    models = {"one hour": run.train("one hour", train=hour)}
    for least in THRESHOLDS:
        label = f"and the words from {least}"
        models[label] = run.train(label, train=hour, untranscribed=audio, confidence=least)
    taught = {"untranscribed": audio, "teacher": models[f"and the words from {THRESHOLDS[0]}"]}
    models["a second round"] = run.train("a second round", train=hour, **taught)
    scores = {label: run.test(label, model=model) for label, model in models.items()}
    rows = [[label, rate(s["passes"]["graph"]), rate(s)] for label, s in scores.items()]
    header = ["trained on", "word graph", "with MLLR"]
    return f"### Unsupervised training\n\n{markdown(header, rows)}"
