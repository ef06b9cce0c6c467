"""A recipe: which systems there are, and the graph of passes over them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.settings import build
from orchestrator.systems.base import Pass

FINAL = "final"


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, mapping by mapping."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both else value
    return result


@dataclass(frozen=True)
class Recipe:
    systems: dict[str, dict[str, Any]]
    passes: tuple[Pass, ...]  # each after those that it reads; the last is the result
    calibration: tuple[float, float] = (1.0, 0.0)  # slope and offset on a posterior's log-odds

    @classmethod
    def parse(cls, config: Mapping[str, Any], lang: str) -> Recipe:
        """Read the YAML's mapping for one language, and check that the passes fit together."""
        config = for_language(config, lang)
        systems = {name: dict(s) for name, s in (config.get("systems") or {}).items() if s}
        entries = {name: p for name, p in (config.get("passes") or {}).items() if p}
        if FINAL not in entries:
            raise CrosspassError(
                f"the recipe has no pass named {FINAL!r} for lang={lang}. Add one."
            )
        ordered: dict[str, Pass] = {}

        def place(name: str, readers: tuple[str, ...]) -> None:
            if name in readers:
                raise CrosspassError(f"pass {name}: it depends on itself. Break the circle.")
            if name not in entries:
                raise CrosspassError(
                    f"pass {readers[-1]}: there is no pass {name!r}. Use {', '.join(entries)}."
                )
            if name not in ordered:
                spec = _parse_pass(name, entries[name], systems)
                for earlier in inputs_of(spec):
                    place(earlier, (*readers, name))
                ordered[name] = spec

        for name in sorted(entries, key=lambda name: name == FINAL):
            place(name, ())
        slope, offset = config.get("calibration") or (1.0, 0.0)
        return cls(systems, tuple(ordered.values()), (slope, offset))

    def essential(self) -> Recipe:
        """Without the passes that the last one does not depend on."""
        needed = {FINAL}
        for spec in reversed(self.passes):
            needed.update(inputs_of(spec) if spec.name in needed else ())
        return replace(self, passes=tuple(spec for spec in self.passes if spec.name in needed))


def for_language(config: Mapping[str, Any], lang: str) -> dict[str, Any]:
    """The recipe with its entry under `languages` laid over it."""
    languages = config.get("languages") or {}
    common = {key: value for key, value in config.items() if key != "languages"}
    return merged(common, languages.get(lang, languages.get("other")) or {})


def for_cases(config: Mapping[str, Any], cases: Iterable[str]) -> dict[str, Any]:
    """The recipe with the entries under `cases` that apply to this run laid over it, in order."""
    result = {key: value for key, value in config.items() if key != "cases"}
    for case in cases:
        result = merged(result, (config.get("cases") or {}).get(case) or {})
    return result


def systems_of(spec: Pass) -> list[str]:
    names = spec.system, *(choice.get("system") for choice in spec.by_focus.values() if choice)
    return [name for name in names if name]


def inputs_of(spec: Pass) -> list[str]:
    return [name for name in (spec.supervision, spec.rescore, *spec.combine) if name]


def _parse_pass(name: str, entry: Any, systems: Mapping[str, Any]) -> Pass:
    if not isinstance(entry, Mapping) or not re.fullmatch(r"[\w+-]+", str(name)):
        raise CrosspassError(f"pass {name}: give it a plain name and a mapping of settings.")
    spec = build(Pass, {**entry, "name": str(name)}, f"pass {name}")
    if sum(map(bool, (spec.system, spec.rescore, spec.combine))) != 1:
        problem = "give it one of system, rescore and combine"
    elif not isinstance(spec.by_focus, Mapping) or not all(
        isinstance(choice or {}, Mapping) for choice in spec.by_focus.values()
    ):
        problem = "give each entry of by_focus a system, an lm or both"
    elif missing := set(systems_of(spec)) - systems.keys():
        problem = f"there is no system {min(missing)!r}. Use {', '.join(systems)}"
    elif set(spec.adapt) - {"vtln"} and not (spec.supervision or spec.incremental):
        problem = "it adapts, so give it a supervision: the name of an earlier pass"
    elif spec.weights and (len(spec.weights) != len(spec.combine) or min(spec.weights) < 0):
        problem = "give one weight, of 0 or more, for each combined pass"
    elif min(spec.nbest, spec.channel) < 0:
        problem = "nbest and channel cannot be negative"
    elif min(spec.lm_weight, spec.posterior_scale) <= 0:
        problem = "lm_weight and posterior_scale must be above 0"
    else:
        return spec
    raise CrosspassError(f"pass {name}: {problem}.")
