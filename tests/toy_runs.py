"""The command line on the toy corpus. `root` is the `toy` fixture."""

import json

from toy_corpus import write_show

from orchestrator.__main__ import main


def run(root, stage, *flags, **settings):
    given = {"stage": stage, "store": root / "store", **settings}
    return main([*flags, *(f"{key}={value}" for key, value in given.items())])


def prepare(root, name, pitches=(), sentences=0, seed=0):
    """The manifests of raw/NAME, which is written first if `pitches` are given."""
    if pitches:
        write_show(root / "raw" / name, name, pitches, sentences, seed)
    assert run(root, "prepare", corpus="hub4", source=root / "raw" / name, out=root / name) == 0
    return root / name


def train(root, out, *flags, **settings):
    language = {"lang": "en", "lm.dictionary": root / "words.dic", "lm.vocabulary": 0}
    corpora = {"train": root / "train", "dev": root / "dev"}
    return run(root, "train", *flags, out=out, **(language | corpora | settings))


def transcribe(root, out, *flags, **settings):
    settings = {"audio": root / "raw/test", "model": root / "model", "out": out, **settings}
    return run(root, "transcribe", *flags, **settings)


def score(root, hypothesis):
    assert run(root, "score", ref=root / "test", hyp=hypothesis, out=hypothesis / "score") == 0
    return json.loads((hypothesis / "score/score.json").read_text())


def pass_errors(root, hypothesis):
    return {name: each["error_rate"] for name, each in score(root, hypothesis)["passes"].items()}
