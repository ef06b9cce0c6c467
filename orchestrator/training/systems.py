"""Training all the systems of a recipe, each from the results of those before it."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orchestrator.acoustic.gmm_hmm import FrontEnd, GmmHmm
from orchestrator.errors import CrosspassError
from orchestrator.frontend.features import FeatureSettings
from orchestrator.frontend.vtln import train_voice_model
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.settings import build
from orchestrator.training.discriminative import DiscriminativeSettings, train_discriminative
from orchestrator.training.gmm import Alignments, GmmSettings, Phonetics, train_gmm
from orchestrator.training.shards import Transcribed, make_shards, speaker_spans

log = logging.getLogger(__name__)

Settings = GmmSettings | DiscriminativeSettings


def system_settings(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, Settings]:
    """Check a recipe's `systems`."""
    settings: dict[str, Settings] = {}
    for name, entry in entries.items():
        values = {key: value for key, value in entry.items() if key != "kind"}
        earlier = [other for other, own in settings.items() if isinstance(own, GmmSettings)]
        if entry.get("kind") == "gmm":
            settings[name] = gmm = build(GmmSettings, values, f"system {name}")
            key, fits = "alignments", gmm.alignments in (None, *earlier)
        elif entry.get("kind") == "discriminative":
            settings[name] = own = build(DiscriminativeSettings, values, f"system {name}")
            key, fits = "start", own.start in earlier
        else:
            raise CrosspassError(
                f"system {name}: only the kinds gmm and discriminative are trained. "
                "Use recipe=baseline, or go straight to stage=transcribe."
            )
        if not fits:
            raise CrosspassError(f"system {name}: {key} must name a gmm system listed before it.")
    return settings


def train_systems(
    settings: Mapping[str, Settings],
    language: Language,
    corpus: Sequence[Transcribed],
    store: Store,
) -> dict[str, GmmHmm]:
    front_ends = {
        name: _front_end(own, language.lang, corpus, store)
        for name, own in settings.items()
        if isinstance(own, GmmSettings)
    }
    shards = dict(
        zip(front_ends, make_shards(corpus, list(front_ends.values()), store), strict=True)
    )
    phonetics = Phonetics.of(language.lexicon, language.pruned.words)
    systems: dict[str, GmmHmm] = {}
    alignments: dict[str | None, Alignments] = {}
    for name, own in settings.items():
        if isinstance(own, DiscriminativeSettings):
            start = shards[own.start], systems[own.start], alignments[own.start]
            systems[name] = store.run(train_discriminative, *start, own, language, store)
            continue
        systems[name], alignments[name] = train_gmm(
            shards[name], front_ends[name], own, phonetics, alignments.get(own.alignments), store
        )
        mixtures, failed = systems[name].mixtures, alignments[name].failed
        log.info("%s: %d states, %d Gaussians", name, mixtures.states, len(mixtures.weights))
        if failed:
            log.warning(
                "%s: %d segments do not align with their transcripts and were left out, such as %s",
                name,
                len(failed),
                "; ".join(failed[:5]),
            )
    return systems


def _front_end(
    own: GmmSettings, lang: str, corpus: Sequence[Transcribed], store: Store
) -> FrontEnd:
    """All of it but the projection."""
    features, voice = FeatureSettings(own.features, pitch=lang == "zh"), None
    if own.vtln:
        voice = store.run(train_voice_model, speaker_spans(corpus), own.features, store.workers)
    return FrontEnd(features, own.context, np.empty(0), own.variance, voice)
