"""`make eval`: prepare, train, transcribe and score one recipe, and print the results.

A recipe's further tables come from the modules `egs/RECIPE/table_*.py`. Each has a function
`table(evaluation)` that returns Markdown, or nothing where the corpus does not suit it.
"""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from evaluation import Evaluation, Score, by_pass, markdown, rate
from omegaconf import DictConfig

from orchestrator.cli.settings import compose_runs
from orchestrator.errors import CrosspassError

RUNS = {"raw": "raw shows", "reference": "reference segments"}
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


def systems_of(recipe: str) -> list[DictConfig]:
    (config,) = compose_runs(["stage=train", f"recipe={recipe}"])
    return [system for system in (config.recipe.get("systems") or {}).values() if system]


def needs_training(recipe: str) -> bool:
    return any(system.get("kind") == "gmm" for system in systems_of(recipe))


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


def choose_parts(recipe: str, trained: bool, an4: bool, only: str) -> list[str]:
    """The runs and the tables to make, in order."""
    tables = sorted(Path(__file__).parent.glob(f"{recipe}/table_*.py"))
    parts = ["raw"] * (not an4) + ["reference"] * (trained or an4)
    parts += [path.stem.removeprefix("table_") for path in tables if not an4]
    wanted = only.replace(",", " ").split()
    if unknown := set(wanted) - set(parts):
        raise CrosspassError(f"ONLY={min(unknown)}: no such part. Use {', '.join(parts)}.")
    return wanted or parts


def evaluate(options: argparse.Namespace) -> str:
    data, recipe, an4 = Path(options.data or AN4).expanduser(), options.recipe, options.an4
    if options.language and not (data / "test").is_dir() and (data / options.language).is_dir():
        data /= options.language
    if not data.is_dir():
        raise CrosspassError(f"DATA={data}: no such folder. Check the path.")
    trained = needs_training(recipe)
    parts = choose_parts(recipe, trained, an4, options.only)
    out = Path(options.out or Path("exp", data.resolve().name, recipe)).expanduser()
    routes = route_settings(options.settings, recipe, trained)
    labelled = any(system.get("focus") for system in systems_of(recipe))
    run = Evaluation(data, recipe, out, routes, trained, an4, labelled)
    resumed = run.store.exists()
    if options.language not in ("", run.lang):
        raise CrosspassError(f"LANGUAGE={options.language}: {data} is in {run.lang}. Leave it out.")

    scores: dict[str, Score] = {}
    tables: list[str] = []
    for part in parts:
        if part in RUNS:
            scores[RUNS[part]] = run.test(RUNS[part], raw=part == "raw")
        elif table := importlib.import_module(f"{recipe}.table_{part}").table(run):
            tables.append(table)
        title = f"{recipe} on {data.resolve().name}"
        results = format_results(title, scores, tables, run.costs, resumed)
        (out / "RESULTS.md").write_text(results, "utf-8")
    return results


def format_results(
    title: str, scores: dict[str, Score], tables: list[str], costs: list[list[str]], resumed: bool
) -> str:
    parts = [f"## {title}"]
    if scores:
        first = next(iter(scores.values()))
        unit = "characters" if first["unit"] == "char" else "words"
        parts += [f"Errors in percent of {first['tokens']} {unit}.", by_pass(scores)]
    if raw := scores.get(RUNS["raw"]):
        parts.append(f"Diarization error on the raw shows, in percent: {rate(raw['diarization'])}")
    parts += [*tables, markdown(["step", "CPU s", "elapsed s", "peak MB"], costs)]
    if resumed:
        parts.append("The store was not new: jobs that it held are not in these times.")
    return "\n\n".join(parts) + "\n"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("data", "recipe", "language", "out", "only"):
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
