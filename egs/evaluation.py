"""The steps of `make eval`: each stage as a process of its own, and what it cost."""

from __future__ import annotations

import json
import re
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from orchestrator.costs import run_command
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import read_corpus
from orchestrator.formats.rttm import write_rttm
from orchestrator.scoring.reference import load_reference

Score = dict[str, Any]  # a score.json


@dataclass
class Evaluation:
    """One recipe on one corpus. A step that was run before is not run again."""

    data: Path
    recipe: str
    out: Path
    extra: Mapping[str, Sequence[str]]  # the user's settings, by stage
    trained: bool
    an4: bool = False
    labelled: bool = False  # whether training needs the focus labels of reference.stm
    costs: list[list[str]] = field(default_factory=list)
    _done: set[str] = field(default_factory=set)

    def run(self, label: str, stage: str, folder: str, *more: str, **settings: object) -> Path:
        """Run a stage into `out/folder`. `more` are further NAME=VALUE, and have the last word."""
        out = self.out / folder
        if folder in self._done:
            return out
        given = {"stage": stage, "store": self.out / "store", **settings, "out": out}
        arguments = [f"{key}={as_value(value)}" for key, value in given.items()]
        arguments += [*self.extra.get(stage, []), *more]
        print(f"== {label}", file=sys.stderr, flush=True)
        status, cost = run_command(
            [sys.executable, "-P", "-m", "orchestrator", *arguments], stdout=2
        )
        if status:
            raise CrosspassError(f"the step '{label}' failed. The same command resumes from there.")
        self.costs.append([label, *cost.cells])
        self._done.add(folder)
        return out

    @property
    def store(self) -> Path:
        given = [s.removeprefix("store=") for s in self.extra["score"] if s.startswith("store=")]
        return Path(given[-1]).expanduser() if given else self.out / "store"

    def split(self, name: str) -> Path:
        """The manifests of train, dev or test."""
        data = self.data
        if self.an4:
            layout = {"corpus": "an4", "source": data, "split": name}
        elif not (data / name).is_dir():
            raise CrosspassError(
                f"{data}: there is no {name}/ here. DATA holds train/, dev/, test/."
            )
        elif self.labelled and name != "test" and (data / name / "reference.stm").is_file():
            layout = {"corpus": "stm", "source": data / name}
        else:
            is_gale = any((data / name).rglob("*.[tT][dD][fF]*"))
            layout = {"corpus": "gale" if is_gale else "hub4", "source": data / name}
        return self.run(f"prepare {name}", "prepare", f"data/{name}", **layout)

    @cached_property
    def lang(self) -> str:
        return load_reference(self.split("test")).lang

    @property
    def reference(self) -> Path:
        stm = self.data / "test/reference.stm"
        return stm if stm.is_file() else self.split("test")

    @cached_property
    def segments(self) -> Path:
        """The reference's boundaries and speakers."""
        if self.reference.is_file():
            return self.reference
        path = self.out / "data/test_segments.rttm"
        write_rttm(path, {r.name: r.segments for r in read_corpus(self.split("test"))})
        return path

    @cached_property
    def audio(self) -> Path:
        """The test shows as bare files, so that nothing of the reference can reach a decoder."""
        files = {recording.name: recording.path for recording in read_corpus(self.split("test"))}
        return link_audio(files, self.out / "data/test_audio")

    def train(self, label: str = "", *more: str, **settings: object) -> Path:
        """A model. Without a label, it is the recipe's own."""
        given: dict[str, object] = {"recipe": self.recipe, "lang": self.lang}
        given |= {name: self.split(name) for name in ("train", "dev")}
        if self.an4:
            etc = self.data / "etc"
            given |= {"lm.arpa": etc / "an4.lm", "lm.dictionary": etc / "an4.dic"}
        elif texts := training_texts(self.data):
            given["text"] = texts
        folder = folder_name(f"model {label}")
        return self.run(f"train {label}".strip(), "train", folder, *more, **(given | settings))

    def transcribe(self, label: str, *more: str, raw: bool = False, **settings: object) -> Path:
        """The test shows, with the recipe's own model unless `model` is given."""
        given: dict[str, object] = {"audio": self.audio}
        if not raw:
            given["segments"] = self.segments
        if not self.trained:
            given |= {"recipe": self.recipe, "lang": self.lang}
        elif "model" not in settings:
            given["model"] = self.train()
        folder = folder_name(label)
        return self.run(f"transcribe {label}", "transcribe", folder, *more, **(given | settings))

    def score(self, label: str, hypothesis: Path, reference: Path | None = None) -> Score:
        files = {"ref": reference or self.reference, "hyp": hypothesis}
        report = self.run(f"score {label}", "score", f"{folder_name(label)}/score", **files)
        return json.loads((report / "score.json").read_text("utf-8"))

    def test(self, label: str, *more: str, raw: bool = False, **settings: object) -> Score:
        return self.score(label, self.transcribe(label, *more, raw=raw, **settings))


def as_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return "[" + ",".join(f'"{item}"' for item in value) + "]"
    return "null" if value is None else str(value)


def folder_name(label: str) -> str:
    return re.sub(r"\W+", "_", label).strip("_")


def training_texts(data: Path) -> list[Path]:
    """All of text/ but `contemporary*`, which is about the test shows' own topics."""
    return [path for path in sorted(data.glob("text/[!.]*")) if path not in adaptation_texts(data)]


def adaptation_texts(data: Path) -> list[Path]:
    return sorted(p for p in data.glob("text/*") if p.name.lower().startswith("contemporary"))


def link_audio(files: dict[str, Path], folder: Path) -> Path:
    if shared := [path for path, uses in Counter(files.values()).items() if uses > 1]:
        raise CrosspassError(f"{shared[0]}: its channels are transcribed apart. Split the file.")
    folder.mkdir(exist_ok=True)
    for old in filter(Path.is_symlink, folder.iterdir()):
        old.unlink()
    for name, path in files.items():
        (folder / f"{name}{path.suffix}").symlink_to(path.absolute())
    return folder


def rate(figures: Score | None) -> str:
    return f"{figures['error_rate']:.2f}" if figures else "–"


def by_pass(scores: Mapping[str, Score]) -> str:
    """A table with a row for each pass and a column for each run."""
    names = dict.fromkeys(name for score in scores.values() for name in score["passes"])
    rows = [
        [name, *(rate(score["passes"].get(name)) for score in scores.values())]
        for name in sorted(names, key=lambda name: name == "final")
    ]
    return markdown(["pass", *scores], rows)


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(4, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]
    return "\n".join(
        "| " + " | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) + " |"
        for row in (header, rule, *rows)
    )
