"""The paper's Table 2: the time of each step, with and without acoustic look-ahead.

As a program it takes any model of the recipe, and any prepared corpus, to choose the weight on dev:

    PYTHONPATH=egs python -m ntnu.table_look_ahead MODEL CORPUS 10:0 10:0.6 9:1
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from evaluation import Evaluation, markdown
from first_hour import first_hour

from orchestrator.decoding.confusion import from_lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.decoding.tree_search import relative, search_tree
from orchestrator.formats.manifests import read_corpus
from orchestrator.frontend.audio import load_audio
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.pipeline.loading import Given, load_recogniser
from orchestrator.pipeline.model import load_model
from orchestrator.records import Array
from orchestrator.scoring.align import ErrorCounts, count_errors
from orchestrator.settings import build
from orchestrator.systems.base import Show
from orchestrator.systems.gmm import GmmOptions
from orchestrator.text.normalize import normalize

HEADER = ["search", "errors", "mixtures", "look-ahead", "tree search", "word graph", "search saved"]


def table(run: Evaluation) -> str:
    model = run.train("one hour", train=first_hour(run)[0])
    variants = {
        f"beam {beam}, {label}": {"beam": float(beam), "look_ahead": weight}
        for beam in (10, 9)
        for label, weight in (("plain", 0.0), ("look-ahead", 1.0))
    }
    return f"### Acoustic look-ahead\n\n{measure(model, run.split('test'), variants, run.store)}"


def measure(folder: Path, corpus: Path, variants: Mapping[str, dict], root: Path | None) -> str:
    """Each variant's options are laid over the first pass's. They take turns on each segment."""
    model, store = load_model(folder), Store(root, Workers(1))
    lang, lm = model.language.lang, model.language.full
    recogniser = load_recogniser(model, None, lang, Given(), store)
    first, second = recogniser.recipe.passes[:2]
    system, scales = recogniser.systems[first.system], (second.lm_weight, second.word_penalty)
    decoder, usual = system.decoder, build(GmmOptions, first.options, "")
    seconds, errors = np.zeros((len(variants), 4)), [ErrorCounts()] * len(variants)

    def timed(cell: Any, step: Callable[..., Any], *inputs: Any) -> Any:
        began, result = time.process_time(), step(*inputs)
        seconds[cell] += time.process_time() - began
        return result

    def decode(row: int, scores: Array, options: GmmOptions) -> list[str]:
        near = relative(scores, options.acoustic_scale)
        ahead = timed((row, 1), decoder.outlook, near, options)
        inputs = decoder.lexical_tree, decoder.lm, near, ahead, options, 0.0, 0.01
        lattice = timed((row, 3), rescore, timed((row, 2), search_tree, *inputs)[0], lm, *scales)
        return [token.text for token in from_lattice(lattice, *scales).best()]

    decode(0, np.zeros((9, decoder.tree.leaves), "f4"), usual)  # loads the compiled code
    seconds[:], speech = 0, 0.0
    for recording in read_corpus(corpus):
        audio = load_audio(recording.path, store, recording.channel)
        frames = system.adapt(
            Show(recording.name, audio, recording.segments, lang), first, None, store
        )
        speech += sum(segment.duration for segment in recording.segments)
        for (mixtures, features), text in zip(frames, recording.texts, strict=True):
            scores = timed((slice(None), 0), mixtures.score, features)
            for row, changes in enumerate(variants.values()):
                heard = decode(row, scores, replace(usual, **changes))
                errors[row] += count_errors(normalize(text, lang), heard)
    saved = 1 - seconds[:, 1:3].sum(axis=1) / seconds[0, 1:3].sum()
    rows = [
        [label, f"{counts.error_rate:.2f}", *(f"{s / speech:.4f}" for s in own), f"{share:.0%}"]
        for label, counts, own, share in zip(variants, errors, seconds, saved, strict=True)
    ]
    return markdown(HEADER, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("variants", nargs="+", help="BEAM:WEIGHT")
    parser.add_argument("--store", type=Path)
    given = parser.parse_args()
    variants = {
        text: dict(zip(("beam", "look_ahead"), map(float, text.split(":")), strict=True))
        for text in given.variants
    }
    print(measure(given.model, given.corpus, variants, given.store))


if __name__ == "__main__":
    main()
