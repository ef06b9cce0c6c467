"""The stages and configuration files that exist, and the help made from them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries conf/ inside the package; a checkout has it alongside.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


@dataclass(frozen=True)
class Stage:
    purpose: str
    example: str
    groups: dict[str, str]  # the groups that it takes, each with its default


STAGES = {
    "prepare": Stage(
        "Turn a corpus, or a folder of audio with or without transcripts, into Lhotse manifests.",
        "source=gale/train out=data/train",
        {"corpus": "auto"},
    ),
    "train": Stage(
        "Train a recipe's systems, and tune its passes on the dev set.",
        "lang=zh train=data/train dev=data/dev text=news.txt out=model",
        {"recipe": "baseline", "lm": "default"},
    ),
    "transcribe": Stage(
        "Transcribe a file or a folder, with pretrained models or a trained model=.",
        "audio=talk.mp3 out=transcript",
        {"recipe": "pretrained"},
    ),
    "score": Stage(
        "Count errors against a reference, pass by pass, and write a report.",
        "ref=reference.stm hyp=transcript out=report",
        {},
    ),
    "combine": Stage(
        "Combine the output of any recognisers by confusion networks.",
        "hyps=[a.ctm,b.ctm,c.srt] out=combined",
        {},
    ),
    "export": Stage(
        "Write a model's lexicon and language models in other toolkits' formats.",
        "model=model out=exported",
        {},
    ),
    "index": Stage(
        "Add transcripts, or documents in JSON Lines, to a search index.",
        "docs=transcripts out=index",
        {},
    ),
    "search": Stage(
        "Search an index by a typed or a spoken query, or measure it on many.",
        "index=index 'query=flood warning'",
        {"recipe": "pretrained"},
    ),
    "serve": Stage(
        "Serve an index's search page on this machine.", "index=index", {"recipe": "pretrained"}
    ),
    "store": Stage("Show the store's size, or clear what nothing uses.", "clear=true", {}),
}


def options(group: str, folders: Sequence[Path] = ()) -> list[str]:
    """The names that `group=` takes, in conf/ and the user's own folders."""
    return sorted({path.stem for root in (CONF, *folders) for path in root.glob(f"{group}/*.yaml")})


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known`, or nothing where none is near."""
    nearest = difflib.get_close_matches(word.lower(), sorted(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def check_choice(key: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise CrosspassError(
            f"{key}={value}: there is no such {key}.{suggestion(value, known)} "
            f"Choose from {', '.join(known)}."
        )


def overview(program: str) -> str:
    lines = [f"usage: {program} stage=STAGE [SETTING=VALUE ...] [OPTION ...]", "", "stages:"]
    for name, stage in STAGES.items():
        lines += [f"  {name:12}{stage.purpose}", f"{'':16}{program} stage={name} {stage.example}"]
    lines += [
        "",
        "options:",
        "  -h, --help        this text; with stage=, that stage's settings",
        "  -m, --multirun    run each combination of SETTING=A,B in its own subfolder of out,",
        "                    and compare them; hydra/launcher=submitit_slurm submits them",
        "  --cfg             print every setting as composed, and run nothing",
        "  --config-dir DIR  look in DIR too, for recipe/NAME.yaml and the like",
        "  --version         print the version",
    ]
    return "\n".join(lines)


def stage_help(program: str, name: str, folders: Sequence[Path] = ()) -> str:
    """A stage's settings, described by the comments in its own configuration files."""
    stage = STAGES[name]
    lines = [stage.purpose, "", f"  {program} stage={name} {stage.example}", ""]
    lines.append("settings (??? must be given):")
    for group, default in stage.groups.items():
        lines.append(f"  {group}: {default} # one of {', '.join(options(group, folders))}")
    own = (CONF / "stage" / f"{name}.yaml").read_text("utf-8").splitlines()
    shared = (CONF / "config.yaml").read_text("utf-8").partition("\n\n")[2].splitlines()
    settings = [line for line in own + shared if line and not line.startswith("# @")]
    return "\n".join(lines + [f"  {line}".replace("${stage}", name) for line in settings])
