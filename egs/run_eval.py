"""`make eval`: prepare, train, transcribe and score one recipe, and print the results."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from orchestrator.cli.settings import compose_runs
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import read_corpus
from orchestrator.formats.rttm import write_rttm
from orchestrator.scoring.reference import load_reference

AN4 = Path("../shared/data/an4")
NEEDS_DATA = """\
Give the corpus: make eval DATA=folder. The folder holds train/, dev/ and test/, each with audio
and its transcripts (GALE .tdf or HUB4 1997 .sgml), and optionally text/ for the language model.
These corpora are licensed by the Linguistic Data Consortium. Download, audio and transcripts:
  Mandarin  LDC98S73 and LDC98T24 (HUB4), or any GALE Chinese broadcast release
  English   LDC98S71 and LDC98T28 (HUB4 1997)
Without a licence, use make eval-an4 or make demo."""
NEEDS_AN4 = """\
Give the corpus: make eval-an4 DATA=folder. Download AN4, which is free, from the CMU Sphinx
project. The folder is the one that holds its etc/ and wav/."""


@dataclass
class Experiment:
    """Runs each stage as a process of its own, and keeps what it cost."""

    out: Path
    extra: dict[str, list[str]]  # the user's settings, by stage
    costs: list[list[str]] = field(default_factory=list)

    def run(self, label: str, stage: str, folder: str, **settings: object) -> Path:
        out = self.out / folder
        given = {"stage": stage, "store": self.out / "store", **settings, "out": out}
        arguments = [f"{key}={value}" for key, value in given.items()] + self.extra.get(stage, [])
        print(f"== {label}", file=sys.stderr, flush=True)
        began = time.monotonic()
        process = subprocess.Popen([sys.executable, "-m", "orchestrator", *arguments], stdout=2)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise CrosspassError(f"the step '{label}' failed. The same command resumes from there.")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        figures = usage.ru_utime + usage.ru_stime, time.monotonic() - began, megabytes
        self.costs.append([label, *(f"{figure:.0f}" for figure in figures)])
        return out

    def test(self, label: str, reference: Path, **settings: object) -> dict[str, Any]:
        folder = label.replace(" ", "_")
        hypothesis = self.run(f"transcribe {label}", "transcribe", folder, **settings)
        report = self.run(
            f"score {label}", "score", f"{folder}/score", ref=reference, hyp=hypothesis
        )
        return json.loads((report / "score.json").read_text("utf-8"))


def needs_training(recipe: str) -> bool:
    (config,) = compose_runs(["stage=train", f"recipe={recipe}"])
    systems = config.recipe.get("systems") or {}
    return any(system and system.get("kind") == "gmm" for system in systems.values())


def route_settings(settings: Sequence[str], recipe: str, trained: bool) -> dict[str, list[str]]:
    """Give each setting to the stages that have it. `text=` is always adaptation text."""
    stages = {
        "prepare": ["corpus=gale"],
        "train": [f"recipe={recipe}"],
        "transcribe": ["model=model" if trained else f"recipe={recipe}"],
        "score": [],
    }
    if not trained:
        del stages["train"]
    configs: dict[str, DictConfig] = {
        stage: compose_runs([f"stage={stage}", *groups])[0] for stage, groups in stages.items()
    }
    routes: dict[str, list[str]] = {stage: [] for stage in stages}
    for setting in settings:
        key = setting.lstrip("+~").partition("=")[0].partition(".")[0]
        if key in ("out", "stage") or setting.startswith("recipe="):
            raise CrosspassError(f"{setting}: make eval sets this itself. Use OUT= or RECIPE=.")
        takers = [stage for stage, config in configs.items() if key in list(config)]
        for stage in takers if takers and key != "text" else ["transcribe"]:
            routes[stage].append(setting)
    for stage, groups in stages.items():
        compose_runs([f"stage={stage}", *groups, *routes[stage]])  # a slip shows before training
    return routes


def training_texts(data: Path) -> list[Path]:
    """All of text/ but `contemporary*`, which is about the test shows' own topics."""
    paths = sorted((data / "text").glob("[!.]*"))
    return [path for path in paths if not path.name.lower().startswith("contemporary")]


def prepare(experiment: Experiment, data: Path, split: str, an4: bool) -> Path:
    if an4:
        layout = {"corpus": "an4", "source": data, "split": split}
    elif not (data / split).is_dir():
        raise CrosspassError(f"{data}: there is no {split}/ here. DATA holds train/, dev/, test/.")
    else:
        is_gale = any((data / split).rglob("*.[tT][dD][fF]*"))
        layout = {"corpus": "gale" if is_gale else "hub4", "source": data / split}
    return experiment.run(f"prepare {split}", "prepare", f"data/{split}", **layout)


def evaluate(options: argparse.Namespace) -> str:
    data, recipe, an4 = Path(options.data or AN4).expanduser(), options.recipe, options.an4
    if options.language and not (data / "test").is_dir() and (data / options.language).is_dir():
        data /= options.language
    if not data.is_dir():
        raise CrosspassError(f"DATA={data}: no such folder. Check the path.")
    trained = needs_training(recipe)
    out = Path(options.out or Path("exp", data.resolve().name, recipe)).expanduser()
    experiment = Experiment(out, route_settings(options.settings, recipe, trained))
    shared_store = any(setting.startswith("store=") for setting in options.settings)
    resumed = shared_store or (out / "store").exists()

    test = prepare(experiment, data, "test", an4)
    lang = load_reference(test).lang
    if options.language not in ("", lang):
        raise CrosspassError(f"LANGUAGE={options.language}: {data} is in {lang}. Leave it out.")
    system: dict[str, object] = {"recipe": recipe, "lang": lang}
    if trained:
        language: dict[str, object] = {}
        if an4:
            language = {"lm.arpa": data / "etc/an4.lm", "lm.dictionary": data / "etc/an4.dic"}
        elif texts := training_texts(data):
            language = {"text": "[" + ",".join(f'"{path}"' for path in texts) + "]"}
        splits = {split: prepare(experiment, data, split, an4) for split in ("train", "dev")}
        system = {
            "model": experiment.run("train", "train", "model", **system, **splits, **language)
        }

    # The shows go in as bare audio files, so that nothing of the reference can reach a decoder.
    recordings = read_corpus(test)
    audio = link_audio({r.name: r.path for r in recordings}, out / "data/test_audio")
    reference = segments = data / "test/reference.stm"
    if not reference.is_file():
        reference, segments = test, out / "data/test_segments.rttm"
        write_rttm(segments, {recording.name: recording.segments for recording in recordings})
    scores = {}
    if not an4:
        scores["raw shows"] = experiment.test("raw shows", reference, audio=audio, **system)
    if trained or an4:
        label = "reference segments"
        scores[label] = experiment.test(label, reference, audio=audio, segments=segments, **system)

    results = format_results(
        f"{recipe} on {data.resolve().name}", scores, experiment.costs, resumed
    )
    (out / "RESULTS.md").write_text(results, "utf-8")
    return results


def link_audio(files: dict[str, Path], folder: Path) -> Path:
    if shared := [path for path, uses in Counter(files.values()).items() if uses > 1]:
        raise CrosspassError(f"{shared[0]}: its channels are transcribed apart. Split the file.")
    folder.mkdir(exist_ok=True)
    for old in filter(Path.is_symlink, folder.iterdir()):
        old.unlink()
    for name, path in files.items():
        (folder / f"{name}{path.suffix}").symlink_to(path.absolute())
    return folder


def format_results(
    title: str, scores: dict[str, dict[str, Any]], costs: list[list[str]], resumed: bool
) -> str:
    def rate(figures: dict[str, Any] | None) -> str:
        return f"{figures['error_rate']:.2f}" if figures else "–"

    first = next(iter(scores.values()))
    rows = [
        [name, *(rate(s["passes"].get(name)) for s in scores.values())] for name in first["passes"]
    ]
    if "raw shows" in scores:
        rows.append(["diarization error", rate(first["diarization"]), *["–"] * (len(scores) - 1)])
    unit = "characters" if first["unit"] == "char" else "words"
    parts = [
        f"## {title}",
        f"Errors in percent of {first['tokens']} {unit}.",
        markdown(["pass", *scores], rows),
        markdown(["step", "CPU s", "elapsed s", "peak MB"], costs),
    ]
    if resumed:
        parts.append("The store was not new: jobs that it held are not in these times.")
    return "\n\n".join(parts) + "\n"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(4, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(
        "| " + " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) + " |"
        for row in (header, rule, *rows)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "recipe", "language", "out"):
        parser.add_argument(f"--{name}", default="")
    parser.add_argument("--an4", action="store_true", help="DATA is CMU AN4")
    parser.add_argument("settings", nargs="*", help="NAME=VALUE, for the stages that have NAME")
    options = parser.parse_intermixed_args()
    options.recipe = options.recipe or "baseline"
    if not options.data and not (options.an4 and AN4.is_dir()):
        print(NEEDS_AN4 if options.an4 else NEEDS_DATA, file=sys.stderr)
        return 1
    try:
        print(evaluate(options), end="")
    except (CrosspassError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
