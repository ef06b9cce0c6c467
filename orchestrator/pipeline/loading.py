"""Making a recogniser: from a trained model, or from pretrained checkpoints."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.decoding.word_graph import Spellings
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.pipeline.model import Model
from orchestrator.pipeline.passes import Recogniser
from orchestrator.pipeline.recipe import Recipe, for_language, merged
from orchestrator.systems.gmm import GmmSystem
from orchestrator.systems.language_models import LanguageModels

log = logging.getLogger(__name__)

USUAL_LM_WEIGHT = 14.0  # of a pass that dev has not tuned


def trained_recogniser(
    model: Model, config: Mapping[str, Any] | None = None, options: Mapping[str, Any] | None = None
) -> Recogniser:
    """Run the model's own recipe, or the passes of `config`, with search `options` in every pass.

    A pass takes its tuned values from the model's pass of the same name.
    """
    lang = model.language.lang
    config = for_language(config or model.recipe, lang)
    passes, tuned = config.get("passes") or {}, model.tuned.get("passes", {})
    defaults = {name: tuned.get(name, {"lm_weight": USUAL_LM_WEIGHT}) for name in passes}
    for name, entry in passes.items():
        if entry and entry.get("combine") != model.recipe["passes"].get(name, {}).get("combine"):
            defaults[name] = {}
    recipe = Recipe.parse(merged({**model.tuned, "passes": defaults}, config), lang)
    if missing := {spec.system for spec in recipe.passes if spec.system} - model.systems.keys():
        raise CrosspassError(
            f"the recipe needs the system {min(missing)!r}, and the model has "
            f"{', '.join(model.systems)}. Leave out recipe= to use the model's own."
        )
    specs = tuple(
        replace(spec, options={**spec.options, **(options or {})}) for spec in recipe.passes
    )
    lexicon = model.language.lexicon
    spellings = Spellings.of(model.language.pruned.words, lexicon.pronunciations, lexicon.phones)
    systems = {
        name: GmmSystem(gmm, model.language, spellings) for name, gmm in model.systems.items()
    }
    lms = LanguageModels(model.language)
    recogniser = Recogniser(replace(recipe, passes=specs), systems, lms)
    for spec in specs:
        lms.check(spec)
        if spec.system:
            systems[spec.system].check(spec)
    return recogniser


def pretrained_recogniser(
    config: Mapping[str, Any],
    lang: str,
    text: Sequence[Path],
    hotwords: Sequence[str],
    device: str,
    store: Store,
    encoding: str | None = None,
) -> Recogniser:
    from orchestrator.systems.pretrained import load_system

    recipe = Recipe.parse(config, lang)
    used = dict.fromkeys(spec.system for spec in recipe.passes if spec.system)
    if (text or hotwords) and all(recipe.systems[name].get("kind") == "whisper" for name in used):
        log.warning("text= and hotwords= have no effect here, since Whisper runs alone")
    systems = {
        n: load_system(recipe.systems[n], lang, text, hotwords, device, store, encoding)
        for n in used
    }
    return Recogniser(recipe, systems)
