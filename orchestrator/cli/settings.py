"""Composing the configuration: Hydra merges the groups, then each setting is checked and set."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from orchestrator.cli import literals
from orchestrator.cli.catalog import CONF, STAGES, check_choice, options, suggestion
from orchestrator.errors import CrosspassError

_ARGUMENT = re.compile(r"(\+{0,2})([\w.-]+)=(.*)|(~)([\w.-]+)", re.DOTALL)
_ABSENT = object()
# A value must have the type of its default. These have null as their default.
_EXAMPLES: dict[str, object] = {"speakers": 1, "max_active": 1, "beam": 1.0, "lm_weight": 1.0}
_EXAMPLES |= dict.fromkeys(("lang", "unit", "encoding", "split", "mic", "scheduler"), "")
_COUNTS = {"workers": 0, "speakers": 1, "max_active": 1}  # the least that each may be


@dataclass(frozen=True)
class Override:
    """One setting of the command line. Hydra's `+` and `++` add a key, and `~` removes one."""

    prefix: str
    key: str
    value: Any
    shown: str  # as the user would type it

    @property
    def name(self) -> str:
        return self.key.rpartition(".")[2]


@dataclass(frozen=True)
class Point:
    """One run, with the values that tell it from the others of its sweep, as they were typed."""

    config: DictConfig
    swept: dict[str, str]


def compose_runs(
    arguments: Sequence[str], multirun: bool = False, folders: Sequence[Path] = ()
) -> list[DictConfig]:
    return [run.config for run in compose_points(arguments, multirun, folders)]


def compose_points(
    arguments: Sequence[str], multirun: bool, folders: Sequence[Path]
) -> list[Point]:
    """One configuration, or one for each point of a sweep, all checked before any is run."""
    axes = [_read_argument(argument, multirun) for argument in arguments]
    # A setting given twice takes its last value, so that scripts can append to their defaults.
    axes = list({axis[0].key: axis for axis in axes}.values())
    points: list[Point] = []
    taken: set[str] = set()
    with initialize_config_dir(str(CONF), version_base="1.3"):
        for point in itertools.product(*axes):
            config = _compose(point, folders)
            if swept := [o for o, axis in zip(point, axes, strict=True) if len(axis) > 1]:
                folder = re.sub(r"[/\\:]", "_", ",".join(o.shown for o in swept))[-80:]
                folder = f"{folder}.{len(points)}" if folder in taken else folder
                taken.add(folder)
                config.out = literals.escape(str(Path(config.out, folder)))
            points.append(Point(config, {o.key: o.shown.partition("=")[2] for o in swept}))
    return points


def check_inputs(config: DictConfig) -> None:
    """Fail now, not an hour into the run, where an input is absent or an output cannot be made."""
    if missing := [key for key, value in _nodes(OmegaConf.to_container(config)) if value == "???"]:
        raise _missing(config.stage, missing)
    for key, value in _nodes(OmegaConf.to_container(config, resolve=True)):
        name = key.rpartition(".")[2]
        for typed in value if isinstance(value, list) else [value]:
            if not isinstance(typed, str) or key.startswith("recipe."):
                continue
            path = Path(typed)
            fetched = key == "source" and config.get("download")
            if name in literals.INPUTS and not fetched and not path.exists():
                beside = [p.name for p in path.parent.glob("*")]
                hint = suggestion(path.name, beside) or " Check the path."
                raise CrosspassError(f"{key}={typed}: no such file or folder.{hint}")
            if name in literals.OUTPUTS or fetched:
                there = next(p for p in (path, *path.parents) if os.path.lexists(p))
                if not there.is_dir() or not os.access(there, os.W_OK | os.X_OK):
                    raise CrosspassError(
                        f"{key}={typed}: {there} is no folder that you can write in. Give another."
                    )


def _read_argument(argument: str, multirun: bool) -> list[Override]:
    match = _ARGUMENT.fullmatch(argument)
    if not match:
        raise CrosspassError(
            f"{argument}: this is no setting. Write NAME=VALUE, such as audio=talk.mp3, "
            "and put a value that has spaces in quotes."
        )
    if match[4]:
        return [Override("~", match[5], None, argument)]
    prefix, key, typed = match[1], match[2], match[3]
    name = key.rpartition(".")[2]
    if literals.is_literal(name):
        values = literals.read_literal(name, typed, multirun)
        return [Override(prefix, key, literals.escape(v), f"{key}={v}") for v in values]
    return [Override(prefix, key, v, f"{key}={shown}") for v, shown in _parse(key, typed, multirun)]


def _parse(key: str, typed: str, multirun: bool) -> list[tuple[Any, str]]:
    """Values by Hydra's grammar, each with its spelling. What the grammar rejects is a string."""
    parser = OverridesParser.create()
    try:
        parsed = parser.parse_override(f"key={typed}")
    except HydraException:
        return [(literals.escape(typed), typed)]
    if not parsed.is_sweep_override():
        return [(parsed.value(), typed)]
    if not multirun:
        raise CrosspassError(
            f"{key}={typed}: these are several values. Add --multirun to run each, "
            f"or write {key}=[{typed}] for a list."
        )
    try:
        spellings = list(parsed.sweep_string_iterator())
    except (HydraException, AssertionError):
        spellings = []
    if not spellings:
        raise CrosspassError(f"{key}={typed}: there is nothing to run. List values as {key}=1,2.")
    return [(parser.parse_override(f"key={shown}").value(), shown) for shown in spellings]


def _compose(point: Sequence[Override], folders: Sequence[Path]) -> DictConfig:
    groups = _choose_groups({o.key: o.value for o in point}, folders)
    overrides = [f"{group}={quoted(option)}" for group, option in groups.items()]
    if folders:
        search = ",".join(quoted(f"file://{folder.absolute()}") for folder in folders)
        overrides.append(f"hydra.searchpath=[{search}]")
    try:
        config = compose("config", overrides)
        with open_dict(config):
            config.stage = groups["stage"]
            if "recipe" in groups:
                config.recipe.name = groups["recipe"]
            if "lm" in groups:  # a recipe's own defaults for the language model
                config.lm.merge_with(config.recipe.pop("lm", {}))
        for override in point:
            if override.key not in ("stage", *STAGES[config.stage].groups):
                _apply(config, override)
        OmegaConf.to_container(config, resolve=True)  # finds a broken interpolation
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).partition("full_key")[0].split())[:300]
        chosen = " ".join(f"{group}={option}" for group, option in groups.items())
        raise CrosspassError(f"{chosen}: {cause}. Correct that setting or file.") from None
    return config


def _choose_groups(given: dict[str, Any], folders: Sequence[Path]) -> dict[str, str]:
    if not given.get("stage"):
        raise CrosspassError(f"stage= is missing. Choose from {', '.join(STAGES)}, or see --help.")
    stage = str(given["stage"])
    check_choice("stage", stage, list(STAGES))
    groups = {"stage": stage}
    for group, default in STAGES[stage].groups.items():
        if group == "recipe" and given.get("model") and not given.get(group):
            continue  # a trained model carries its own
        groups[group] = str(given.get(group) or default)
        check_choice(group, groups[group], options(group, folders))
    return groups


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _missing(stage: str, keys: Sequence[str]) -> CrosspassError:
    return CrosspassError(
        f"stage={stage} needs {' and '.join(f'{key}=' for key in keys)}. "
        f"For example: stage={stage} {STAGES[stage].example}"
    )


def _apply(config: DictConfig, override: Override) -> None:
    tree = OmegaConf.to_container(config)
    default = dict(_nodes(tree)).get(override.key, _ABSENT)
    if default is _ABSENT and not override.prefix.startswith("+"):
        known = [key for key, _ in _nodes(tree)]
        deeper = [key for key in known if key.endswith(f".{override.key}")]
        hint = f" Did you mean {deeper[0]}?" if deeper else suggestion(override.key, known)
        raise CrosspassError(
            f"{override.key}: stage={config.stage} has no such setting.{hint} "
            "Add --cfg to list them."
        )
    if override.prefix == "~":
        parent = override.key.rpartition(".")[0]
        if not parent:
            raise CrosspassError(f"{override.shown}: every run needs this key. Leave it in.")
        with open_dict(node := OmegaConf.select(config, parent)):
            del node[override.name]
        return
    value = override.value
    if value is None and (default == "???" or override.key == "out"):
        raise _missing(config.stage, [override.key])
    if literals.is_literal(override.name):
        if isinstance(default, list) and not isinstance(value, list):
            value = [] if value is None else [value]
    elif default is not _ABSENT:
        value = _checked(override, default)
    OmegaConf.update(config, override.key, value, force_add=override.prefix.startswith("+"))


def _checked(override: Override, default: object) -> object:
    """The value, if it is of the same kind as the default."""
    value = override.value
    nested = "." in override.key and not isinstance(default, int | float)
    if value is None and (default is None or nested):
        return None
    example = _EXAMPLES.get(override.name) if default in (None, "???") else default
    if example is None or "${" in f"{example}{value}":
        return value
    if isinstance(example, str):
        fits, kind = not isinstance(value, list | dict) and value not in (None, ""), "a word"
        value = value if isinstance(value, str) else override.shown.partition("=")[2]
    elif isinstance(example, bool):
        fits, kind = isinstance(value, bool), "true or false"
    elif isinstance(example, int):
        least = _COUNTS.get(override.name)
        fits = type(value) is int and (least is None or value >= least)
        kind = "a whole number" if least is None else f"a whole number from {least} up"
    elif isinstance(example, float):
        fits, kind = type(value) in (int, float) and not math.isnan(value), "a number"
    elif isinstance(example, list):
        fits, kind = isinstance(value, list), "a list, written [A,B]"
        if fits and example and type(example[0]) in (int, float):
            fits, kind = all(type(item) in (int, float) for item in value), "a list of numbers"
    else:
        fits, kind = isinstance(value, dict), f"one setting within it, as {override.key}.NAME=VALUE"
    if not fits:
        raise CrosspassError(f"{override.shown}: this setting does not take that. Give {kind}.")
    return float(value) if isinstance(example, float) else value


def _nodes(tree: object, prefix: str = "") -> Iterator[tuple[str, object]]:
    """Every dotted key with its value, a mapping before its members."""
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield f"{prefix}{key}", value
            yield from _nodes(value, f"{prefix}{key}.")
