"""Time `lm: adapted` against the first pass's search, snippet by snippet, with a large collection.

    .venv/bin/python egs/sri_gale/bench_adaptation.py MODEL CORPUS [--times 10] [--snippets 5]

MODEL is a folder from stage=train whose recipe adapts its language model, and CORPUS one from
stage=prepare. The model's collection is multiplied: each further copy has its less common words
shuffled among words of like frequency, so that its n-grams are new.
"""

from __future__ import annotations

import argparse
import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from orchestrator.formats.manifests import read_corpus
from orchestrator.frontend.audio import load_audio
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.lm.adaptation import snippets
from orchestrator.lm.collection import Collection
from orchestrator.lm.ngram import SPECIAL_WORDS
from orchestrator.lm.topics import Topics
from orchestrator.pipeline.loading import Given, load_recogniser
from orchestrator.pipeline.model import load_model
from orchestrator.systems.base import Show
from orchestrator.text.normalize import normalize

COMMON = 100  # words that every copy keeps
LIKE = 50  # words of neighbouring ranks that trade places


def multiplied(collection: Collection, times: int) -> Collection:
    rng, counts = np.random.default_rng(0), np.bincount(collection.text)
    counts[: len(SPECIAL_WORDS)] = counts.max() + 1
    rest, whole = np.argsort(-counts)[COMMON:], collection
    for _ in range(1, times):
        renaming = np.arange(len(counts), dtype=collection.text.dtype)
        renaming[rest] = rest[np.argsort(np.arange(len(rest)) // LIKE + rng.random(len(rest)))]
        whole += replace(collection, text=renaming[collection.text])
    return whole


def measure(options: argparse.Namespace, store: Store) -> None:
    model = load_model(options.model)
    if model.topics is None:
        raise SystemExit(f"{options.model} has no topics.npz. Train recipe=sri_gale with text=.")
    lang, collection = model.language.lang, multiplied(model.topics.collection, options.times)
    model = replace(model, topics=Topics(collection))
    recogniser = load_recogniser(model, None, lang, Given(), store)
    spec = replace(recogniser.recipe.passes[0], lm="adapted")
    recording = read_corpus(options.corpus)[0]
    audio = load_audio(recording.path, store, recording.channel)
    groups = snippets(recording.segments, [len(normalize(t, lang)) for t in recording.texts])

    def timed(members: list[int]) -> list[float]:
        segments = tuple(recording.segments[index] for index in members)
        show, began = Show(recording.name, audio, segments, lang), time.process_time()
        lattices = recogniser.systems[spec.system].lattices(show, spec, None, store)
        decoded = time.process_time()
        recogniser.lms.choose(spec, segments, lattices, store)
        return [sum(s.duration for s in segments), decoded - began, time.process_time() - decoded]

    _, graph, pool = timed(groups[0][:1])
    print(f"{len(collection.text)} words in {len(collection)} passages. Once in a run: ", end="")
    print(f"{graph:.0f} s for the graph, {pool:.0f} s for the index and the clusters' models.\n")
    print("| speech, s | decoding, CPU s | adapting, CPU s | ratio |\n|--:|--:|--:|--:|")
    for members in groups[1 : 1 + options.snippets]:
        speech, decoding, adapting = timed(members)
        print(f"| {speech:.0f} | {decoding:.2f} | {adapting:.2f} | {adapting / decoding:.2f} |")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--times", type=int, default=10, help="the collection's size")
    parser.add_argument("--snippets", type=int, default=5)
    with tempfile.TemporaryDirectory() as folder:
        measure(parser.parse_args(), Store(Path(folder), Workers(1)))


if __name__ == "__main__":
    main()
