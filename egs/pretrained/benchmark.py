"""Recipes beside plain faster-whisper: errors, CPU time and memory.

    python egs/pretrained/benchmark.py FOLDER LANG OUT [--model PATH] [--systems peer fast ...]

FOLDER has NAME.opus and reference.stm. Each system is a process of one thread with an empty store.
Models are fetched and converted beforehand, outside the timing. A system that OUT already has is
only scored again.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import sys
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path

import numpy as np

from orchestrator.costs import ONE_THREAD, Cost, run_command
from orchestrator.formats.ctm import read_ctm
from orchestrator.formats.stm import read_stm
from orchestrator.records import Array, Token
from orchestrator.scoring.align import Edit, ErrorCounts, align
from orchestrator.scoring.significance import resample
from orchestrator.systems.checkpoints import find_checkpoint
from orchestrator.systems.whisper_model import WhisperModel
from orchestrator.text.normalize import normalize

Texts = dict[str, list[str]]
Edits = dict[str, list[Edit]]


def measure(arguments: list[object], out: Path) -> None:
    status, cost = run_command([sys.executable, *arguments], env=os.environ | ONE_THREAD)
    if status:
        sys.exit(f"{out.name} failed")
    (out / "cost.json").write_text(json.dumps(asdict(cost)), encoding="utf-8")


def run(system: str, folder: Path, lang: str, out: Path, **more: Path) -> None:
    """`system` is the peer or a recipe. `more` are settings, such as its `model` or `text`."""
    checkpoint = "openai/whisper-base" if system == "fast" else "openai/whisper-small"
    converted = WhisperModel(checkpoint, "cpu", 1).folder
    if system == "peer":
        shutil.copytree(converted, out / "model", dirs_exist_ok=True)
        shutil.copy(find_checkpoint(checkpoint) / "tokenizer.json", out / "model")
        measure([Path(__file__).with_name("peer.py"), out / "model", folder, lang, out], out)
        shutil.rmtree(out / "model")
        return
    shutil.rmtree(out / "store", ignore_errors=True)
    settings = {"audio": folder, "lang": lang, "out": out, "store": out / "store", **more}
    settings |= {"workers": 1, "device": "cpu"} | ({} if "model" in more else {"recipe": system})
    arguments = [f"{key}={value}" for key, value in settings.items()]
    measure(["-m", "orchestrator", "stage=transcribe", *arguments], out)


def read_references(folder: Path, lang: str) -> tuple[Texts, Texts]:
    """Each recording's tokens, and the speaker of each."""
    references: Texts = defaultdict(list)
    speakers: Texts = defaultdict(list)
    for line in read_stm(folder / "reference.stm"):
        tokens = [] if line.ignored else normalize(line.text, lang)
        references[line.recording] += tokens
        speakers[line.recording] += [line.segment.speaker] * len(tokens)
    return references, speakers


def read_peer(out: Path, name: str, lang: str) -> list[str]:
    segments = json.loads((out / f"{name}.json").read_bytes())
    return [token for segment in segments for token in normalize(segment["text"], lang)]


def cross_entropy(references: Texts, tokens: dict[str, list[Token]]) -> float:
    """NIST's normalised cross entropy of the confidences: 1 is perfect, 0 tells nothing."""
    right, confidences = [], []
    for name, reference in references.items():
        own = tokens.get(name, [])
        right += [step == "C" for step in align(reference, [t.text for t in own]) if step != "D"]
        confidences += [token.confidence for token in own]
    given, prior = np.clip(confidences, 1e-4, 1 - 1e-4), np.mean(right)
    losses = [-np.log(np.where(right, p, 1 - p)).sum() for p in (given, prior)]
    return float(1 - losses[0] / losses[1])


def interval(edits: Edits, speakers: Texts) -> str:
    """95%, over resampled speakers. An insertion counts against the speaker of the token before."""
    counts: dict[str, Array] = defaultdict(lambda: np.zeros((1, 2)))
    for name, own in edits.items():
        tokens = np.cumsum([edit != "I" for edit in own])
        for edit, place in zip(own, np.maximum(tokens - 1, 0), strict=True):
            counts[speakers[name][place]] += edit != "C", edit != "I"
    found = resample(np.array(list(counts.values())), np.array(list(counts)))
    return "{:.1f}–{:.1f}".format(*found.interval(0)) if found else ""


def row(label: str, references: Texts, speakers: Texts, hypotheses: Texts, *rest: str) -> str:
    edits = {name: align(words, hypotheses.get(name, [])) for name, words in references.items()}
    each = list(map(ErrorCounts.of, edits.values()))
    total = sum(each, ErrorCounts())
    kinds = f"{total.substitutions} / {total.deletions} / {total.insertions}"
    by_recording = ", ".join(str(counts.errors) for counts in each)
    rate = f"{total.error_rate:.2f}", interval(edits, speakers)
    return f"| {' | '.join([label, *rate, str(total.errors), kinds, by_recording, *rest])} |"


def report(system: str, out: Path, references: Texts, speakers: Texts, lang: str) -> list[str]:
    cost = Cost(**json.loads((out / "cost.json").read_bytes()))
    costs = f"{cost.cpu:.0f}", f"{cost.megabytes * 2**20 / 1e9:.1f}"
    if system == "peer":
        texts = {name: read_peer(out, name, lang) for name in references}
        return [row(system, references, speakers, texts, *costs)]
    rows = []
    for path in [*sorted((out / "passes").glob("*.ctm"), reverse=True), out / "final.ctm"]:
        tokens = read_ctm(path)
        texts = {n: normalize(" ".join(t.text for t in own), lang) for n, own in tokens.items()}
        if path.parent == out:
            nce = f"{cross_entropy(references, tokens):.2f}"
            rows.append(row(system, references, speakers, texts, *costs, nce))
        elif path.stem != "final":
            rows.append(row(f"{system}, pass {path.stem}", references, speakers, texts))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("lang")
    parser.add_argument("out", type=Path)
    parser.add_argument("--text", type=Path, help="adds the system pretrained+text")
    parser.add_argument("--model", type=Path, help="adds the system model")
    parser.add_argument("--systems", nargs="+", default=["peer", "pretrained", "fast"])
    given = parser.parse_args()
    references, speakers = read_references(given.folder, given.lang)
    systems = {name: (name, {}) for name in given.systems}
    systems |= {"pretrained+text": ("pretrained", {"text": given.text})} if given.text else {}
    systems |= {"model": ("model", {"model": given.model})} if given.model else {}
    rows = [
        "| system | % | 95% | errors | sub / del / ins | by recording | CPU s | GB | NCE |",
        "|---" * 9 + "|",
    ]
    for name, (system, settings) in systems.items():
        if not ((out := given.out / name) / "cost.json").exists():
            run(system, given.folder, given.lang, out, **settings)
        rows += report(name, out, references, speakers, given.lang)
    print("\n".join(rows))


if __name__ == "__main__":
    main()
