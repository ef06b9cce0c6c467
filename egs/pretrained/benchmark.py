"""The pretrained recipes beside plain faster-whisper: errors, CPU time and memory.

    python egs/pretrained/benchmark.py FOLDER LANG OUT [--text PATH] [--systems peer fast ...]

FOLDER has NAME.opus and reference.stm. Each system is a process of one thread with an empty store.
Models are fetched and converted beforehand, outside the timing. A system that OUT already has is
only scored again.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from orchestrator.formats.ctm import read_ctm
from orchestrator.formats.stm import read_stm
from orchestrator.records import Token
from orchestrator.scoring.align import ErrorCounts, align, count_errors
from orchestrator.systems.checkpoints import find_checkpoint
from orchestrator.systems.whisper_model import WhisperModel
from orchestrator.text.normalize import normalize

Texts = dict[str, list[str]]


def measure(command: list[str], out: Path) -> None:
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    process = subprocess.Popen([sys.executable, *command], env=os.environ | threads)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{out.name} failed")
    cost = {"cpu": usage.ru_utime + usage.ru_stime, "gigabytes": usage.ru_maxrss * 1024 / 1e9}
    (out / "cost.json").write_text(json.dumps(cost), encoding="utf-8")


def run(system: str, folder: Path, lang: str, text: Path | None, out: Path) -> None:
    if system == "peer":
        model = WhisperModel("openai/whisper-small", "cpu", 1).folder
        shutil.copytree(model, out / "model", dirs_exist_ok=True)
        source = find_checkpoint("openai/whisper-small")
        shutil.copy(source / "tokenizer.json", out / "model")
        peer = Path(__file__).with_name("peer.py")
        measure([str(peer), str(out / "model"), str(folder), lang, str(out)], out)
        shutil.rmtree(out / "model")
        return
    recipe = system.removesuffix("+text")
    if recipe == "fast":
        WhisperModel("openai/whisper-base", "cpu", 1)
    else:
        WhisperModel("openai/whisper-small", "cpu", 1)
    shutil.rmtree(out / "store", ignore_errors=True)
    settings = {"recipe": recipe, "audio": folder, "lang": lang, "out": out, "store": out / "store"}
    settings |= {"workers": 1, "device": "cpu"} | ({"text": text} if system != recipe else {})
    arguments = [f"{key}={value}" for key, value in settings.items()]
    measure(["-m", "orchestrator", "stage=transcribe", *arguments], out)


def read_references(folder: Path, lang: str) -> Texts:
    references: Texts = defaultdict(list)
    for line in read_stm(folder / "reference.stm"):
        if not line.ignored:
            references[line.recording] += normalize(line.text, lang)
    return references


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


def row(label: str, references: Texts, hypotheses: Texts, *rest: str) -> str:
    each = [count_errors(words, hypotheses.get(name, [])) for name, words in references.items()]
    total = sum(each, ErrorCounts())
    kinds = f"{total.substitutions} / {total.deletions} / {total.insertions}"
    by_recording = ", ".join(str(counts.errors) for counts in each)
    cells = [label, f"{total.error_rate:.2f}", str(total.errors), kinds, by_recording, *rest]
    return f"| {' | '.join(cells)} |"


def report(system: str, out: Path, references: Texts, lang: str) -> list[str]:
    cost = json.loads((out / "cost.json").read_bytes())
    costs = f"{cost['cpu']:.0f}", f"{cost['gigabytes']:.1f}"
    if system == "peer":
        return [row(system, references, {n: read_peer(out, n, lang) for n in references}, *costs)]
    rows = []
    for path in [*sorted((out / "passes").glob("*.ctm"), reverse=True), out / "final.ctm"]:
        tokens = read_ctm(path)
        texts = {n: normalize(" ".join(t.text for t in own), lang) for n, own in tokens.items()}
        if path.parent == out:
            nce = f"{cross_entropy(references, tokens):.2f}"
            rows.append(row(system, references, texts, *costs, nce))
        elif path.stem != "final":
            rows.append(row(f"{system}, pass {path.stem}", references, texts))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("lang")
    parser.add_argument("out", type=Path)
    parser.add_argument("--text", type=Path, help="adds the system pretrained+text")
    parser.add_argument("--systems", nargs="+", default=["peer", "pretrained", "fast"])
    given = parser.parse_args()
    references = read_references(given.folder, given.lang)
    rows = [
        "| system | % | errors | sub / del / ins | by recording | CPU s | GB | NCE |",
        "|---" * 8 + "|",
    ]
    for system in [*given.systems, *(["pretrained+text"] if given.text else [])]:
        out = given.out / system
        if not (out / "cost.json").exists():
            run(system, given.folder, given.lang, given.text, out)
        rows += report(system, out, references, given.lang)
    print("\n".join(rows))


if __name__ == "__main__":
    main()
