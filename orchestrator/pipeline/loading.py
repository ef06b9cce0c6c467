"""Making a recogniser: from a trained model, or from pretrained checkpoints."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.pipeline.focus import variants
from orchestrator.pipeline.model import Model
from orchestrator.pipeline.passes import Recogniser
from orchestrator.pipeline.recipe import Recipe, for_cases, for_language, merged, systems_of
from orchestrator.systems.base import LatticeSystem, System
from orchestrator.systems.gmm import GmmSystem
from orchestrator.systems.head import HeadSystem
from orchestrator.systems.language_models import LanguageModels
from orchestrator.systems.outside import OutsideSystem
from orchestrator.systems.whisper_model import WhisperModel

log = logging.getLogger(__name__)

USUAL_LM_WEIGHT = 14.0  # of a pass that dev has not tuned
TRAINED_KINDS = ("gmm", "discriminative", "adapted", "hybrid", "encoder")


@dataclass(frozen=True)
class Given:
    """What a user gives beside the audio, the model and the recipe."""

    text: Sequence[Path] = ()
    hotwords: Sequence[str] = ()
    outside: Sequence[Path] = ()  # other recognisers' output
    encoding: str | None = None  # of those files
    device: str = "auto"
    condition: str | None = None  # the microphones: ihm, sdm or mdm
    search: Mapping[str, Any] = field(default_factory=dict)  # of trained passes: options, lm_weight

    @property
    def cases(self) -> list[str]:
        """The entries of a recipe's `cases` that apply."""
        return [case for case in (self.condition, "outside" if self.outside else None) if case]


def load_recogniser(
    model: Model | None, config: Mapping[str, Any] | None, lang: str, given: Given, store: Store
) -> Recogniser:
    """The passes of `config`, or else the model's own, with the systems that they name."""
    config = for_cases(for_language(config or (model.recipe if model else {}), lang), given.cases)
    if model and "systems" not in config:
        config["systems"] = model.recipe["systems"]
    recipe = Recipe.parse(_with_tuned(config, model) if model else config, lang)
    used = dict.fromkeys(name for spec in recipe.passes for name in systems_of(spec))
    kinds = {recipe.systems[name].get("kind") for name in used}
    if (given.text or given.hotwords) and kinds == {"whisper"}:
        log.warning("text= and hotwords= have no effect here, since Whisper runs alone")
    if given.outside and "outside" not in kinds:
        raise CrosspassError(
            "outside=: the recipe has no system of kind outside. Use sri_gale, or stage=combine."
        )
    systems = {name: _load(name, recipe.systems[name], model, lang, given, store) for name in used}
    adaptation = given.text, given.hotwords, given.encoding
    lms = LanguageModels(model.language, model.topics, *adaptation) if model else None
    specs, search = [], dict(given.search)
    if (lm_weight := search.pop("lm_weight", None)) is not None and lm_weight <= 0:
        raise CrosspassError(f"lm_weight={lm_weight}: give a number above 0.")
    for spec in recipe.passes:
        trained = spec.system and isinstance(systems[spec.system], LatticeSystem)
        if trained:
            spec = replace(spec, options={**spec.options, **search})
        if lm_weight and (trained or spec.rescore):
            spec = replace(spec, lm_weight=lm_weight)
        for variant in variants(spec).values():
            if variant.system and isinstance(system := systems[variant.system], LatticeSystem):
                system.check(variant)
            elif variant.system and spec.by_focus:
                raise CrosspassError(
                    f"pass {spec.name}: by_focus needs trained systems. Remove it."
                )
        if lms and (trained or spec.rescore):
            lms.check(spec)
        specs.append(spec)
    return Recogniser(replace(recipe, passes=tuple(specs)), systems, lms)


def _with_tuned(config: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """A pass takes the tuned values of the model's pass of its name, or else of its system."""
    own, tuned = model.recipe["passes"], model.tuned.get("passes", {})
    by_system = {own[name].get("system"): values for name, values in tuned.items()}
    passes = {name: entry for name, entry in (config.get("passes") or {}).items() if entry}
    defaults = {}
    for name, entry in passes.items():
        system = entry.get("system") or passes.get(entry.get("rescore"), {}).get("system")
        kind = ((config.get("systems") or {}).get(system) or {}).get("kind", "gmm")
        if name in tuned and entry.get("combine") == own[name].get("combine"):
            defaults[name] = tuned[name]
        elif system and kind in TRAINED_KINDS:
            defaults[name] = by_system.get(system, {"lm_weight": USUAL_LM_WEIGHT})
    return merged({**model.tuned, "passes": defaults}, config)


def _load(
    name: str, entry: Mapping[str, Any], model: Model | None, lang: str, given: Given, store: Store
) -> System | LatticeSystem:
    if entry.get("kind") == "outside":
        return OutsideSystem(given.outside, lang, given.encoding)
    if entry.get("kind") not in TRAINED_KINDS:
        from orchestrator.systems.pretrained import load_system

        inputs = entry, lang, given.text, given.hotwords, given.device, store, given.encoding
        if model is None:
            return load_system(*inputs)
        encoders = [head.checkpoint for head in model.heads.values()]
        return load_system(*inputs, model.language.full, encoders)
    if model is None:
        raise CrosspassError("this recipe's systems must be trained: give model= from stage=train.")
    if name in model.networks:
        from orchestrator.systems.hybrid import HybridSystem

        return HybridSystem(model.networks[name], model.language, given.device)
    if name in model.heads:
        return _head_system(name, model, given, store)
    if name not in model.systems:
        raise CrosspassError(
            f"the recipe needs the system {name!r}, and the model has "
            f"{', '.join([*model.systems, *model.networks, *model.heads])}. "
            "Leave out recipe= to use the model's own."
        )
    encoder = model.systems[name].front_end.encoder
    bottlenecks = _head_system(encoder, model, given, store).bottlenecks if encoder else None
    return GmmSystem(model.systems[name], model.language, bottlenecks)


def _head_system(name: str, model: Model, given: Given, store: Store) -> HeadSystem:
    if name not in model.heads:
        raise CrosspassError("the model lacks its heads.npz. Restore the file.")
    head = model.heads[name]
    encoder = WhisperModel.shared(head.checkpoint, given.device, store.workers.count)
    return HeadSystem(head, encoder, model.language)
