"""Training all the systems of a recipe, each from the results of those before it."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orchestrator.acoustic.gmm_hmm import FrontEnd, GmmHmm
from orchestrator.acoustic.head import Head
from orchestrator.acoustic.hybrid import Hybrid
from orchestrator.errors import CrosspassError
from orchestrator.frontend.features import FeatureSettings
from orchestrator.frontend.vtln import train_voice_model
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.lexicon.lexicon import Lexicon
from orchestrator.settings import build
from orchestrator.systems.encoder import Window
from orchestrator.systems.whisper_model import WhisperModel
from orchestrator.training.adapted import AdaptedSettings, adapt_system
from orchestrator.training.discriminative import DiscriminativeSettings, train_discriminative
from orchestrator.training.encoded import Encoded, encode_shards, with_bottlenecks
from orchestrator.training.gmm import Alignments, Phonetics, resume, train_gmm
from orchestrator.training.gmm_settings import GmmSettings
from orchestrator.training.head_settings import HeadSettings
from orchestrator.training.hybrid_settings import HybridSettings
from orchestrator.training.pronunciations import learn_pronunciations
from orchestrator.training.shards import (
    Shard,
    Transcribed,
    by_segment,
    make_shards,
    shard_spans,
    speaker_spans,
)

log = logging.getLogger(__name__)

Settings = GmmSettings | DiscriminativeSettings | AdaptedSettings | HybridSettings | HeadSettings

# For each kind of system: its settings, and the kinds that each of its references may name.
KINDS: dict[str, tuple[type[Settings], dict[str, tuple[str, ...]]]] = {
    "gmm": (GmmSettings, {"alignments": ("gmm",), "encoder": ("encoder",)}),
    "discriminative": (DiscriminativeSettings, {"start": ("gmm",)}),
    "adapted": (AdaptedSettings, {"start": ("gmm", "adapted")}),
    "hybrid": (HybridSettings, {"alignments": ("gmm",), "start": ("hybrid",)}),
    "encoder": (HeadSettings, {"alignments": ("gmm",), "start": ("encoder",)}),
}


def system_settings(entries: Mapping[str, Mapping[str, Any]]) -> dict[str, Settings]:
    """Check a recipe's `systems`, and return those that are trained."""
    settings: dict[str, Settings] = {}
    for name, entry in entries.items():
        if entry.get("kind") not in KINDS:
            continue
        kind, references = KINDS[entry["kind"]]
        values = {key: value for key, value in entry.items() if key != "kind"}
        own = build(kind, values, f"system {name}")
        for key, kinds in references.items():
            other = getattr(own, key)
            if other is not None and (other not in settings or entries[other]["kind"] not in kinds):
                raise CrosspassError(
                    f"system {name}: {key} must name a {' or '.join(kinds)} system listed earlier."
                )
        source = settings.get(values.get("alignments") or "")
        phones = None if isinstance(own, HeadSettings) else values.get("phones", "default")
        if isinstance(source, GmmSettings) and phones not in (None, source.phones):
            raise CrosspassError(f"system {name}: its alignments have other phones. Remove them.")
        start = settings.get(own.start) if isinstance(own, DiscriminativeSettings) else None
        start = source if isinstance(own, HeadSettings) else start
        if isinstance(start, GmmSettings) and start.phones == "syllabic":
            raise CrosspassError(f"system {name}: it needs phones of equal length. Use others.")
        settings[name] = own
    if not settings:
        raise CrosspassError(
            "the recipe has no system to train. Use recipe=baseline, or go on to stage=transcribe."
        )
    return settings


@dataclass
class Training:
    """The systems trained so far on one corpus, with what later ones start from."""

    language: Language
    corpus: Sequence[Transcribed]
    further: Mapping[str, Sequence[Transcribed]]  # what systems of `kind: adapted` move towards
    store: Store
    device: str = "auto"  # of the networks
    systems: dict[str, GmmHmm] = field(default_factory=dict)
    networks: dict[str, Hybrid] = field(default_factory=dict)
    heads: dict[str, Head] = field(default_factory=dict)
    encoded: dict[str, list[Encoded]] = field(default_factory=dict)  # what each head learnt from
    alignments: dict[str, Alignments] = field(default_factory=dict)
    shards: dict[str, Sequence[Shard]] = field(default_factory=dict)

    def run(self, settings: Mapping[str, Settings]) -> None:
        gmms = {name: own for name, own in settings.items() if isinstance(own, GmmSettings)}
        phonetics = {own.phones: self.phonetics(own.phones) for own in gmms.values()}
        front_ends = {name: self._front_end(own) for name, own in gmms.items()}
        shards = make_shards(self.corpus, list(front_ends.values()), self.store)
        self.shards.update(zip(gmms, shards, strict=True))
        for name, own in settings.items():
            if isinstance(own, HybridSettings):
                self.networks[name] = self._hybrid(own)
                continue
            if isinstance(own, HeadSettings):
                self._head(name, own)
                continue
            if isinstance(own, GmmSettings):
                if own.encoder:
                    windows = [each.windows for each in self.encoded[own.encoder]]
                    heard = self.heads[own.encoder], self.shards[name], windows
                    self.shards[name] = with_bottlenecks(*heard, self.store)
                    front_ends[name] = replace(front_ends[name], encoder=own.encoder)
                start = self.alignments.get(own.alignments or "")
                inputs = self.shards[name], front_ends[name], own, phonetics[own.phones], start
                model, self.alignments[name], self.shards[name] = train_gmm(*inputs, self.store)
                mixtures = model.mixtures
                log.info(
                    "%s: %d states, %d Gaussians", name, mixtures.states, len(mixtures.weights)
                )
            elif isinstance(own, AdaptedSettings):
                model = self._adapted(own)
            else:
                base = self.shards[own.start], self.systems[own.start], self.alignments[own.start]
                model = self.store.run(train_discriminative, *base, own, self.language, self.store)
            self.systems[name] = model

    def learn_lexicons(self, *, variants: bool, priors: bool) -> None:
        """Fit each phone set's pronunciations to the speech, by its last gmm system."""
        if not variants and not priors:
            return
        language = self.language
        for phones, name in {self.systems[name].phones: name for name in self.alignments}.items():
            base = self.shards[name], self.systems[name], self.alignments[name]
            lexicon = self.store.run(_learn, *base, language, variants, priors, self.store)
            if phones == "default":
                self.language = replace(self.language, lexicon=lexicon)
            else:
                sets = self.language.phone_sets | {phones: lexicon}
                self.language = replace(self.language, phone_sets=sets)

    def phonetics(self, phones: str) -> Phonetics:
        return Phonetics.of(self.language.lexicon_of(phones), self.language.pruned.words)

    def _hybrid(self, settings: HybridSettings) -> Hybrid:
        from orchestrator.training.hybrid import train_hybrid

        events = []
        if source := settings.alignments:
            events = by_segment(self.corpus, self.shards[source], self.alignments[source].events)
        inputs = self.language, self.corpus, events, self.networks, self.device
        return train_hybrid(settings, *inputs, self.store)

    def _head(self, name: str, settings: HeadSettings) -> None:
        from orchestrator.acoustic.recurrent import Device
        from orchestrator.training.head_frames import train_head
        from orchestrator.training.head_mpe import train_head_mpe

        store, where = self.store, (Device.choose(self.device), self.store.workers)
        if settings.start:
            self.encoded[name] = corpus = self.encoded[settings.start]
            inputs = corpus, self.heads[settings.start], settings, self.language
            self.heads[name] = store.run(train_head_mpe, *inputs, *where)
            return
        source = settings.alignments or ""
        windows = self._windows(settings.checkpoint, self.corpus)
        columns = self.shards[source], self.alignments[source].events, windows
        self.encoded[name] = corpus = [Encoded(*own) for own in zip(*columns, strict=True)]
        self.heads[name] = store.run(train_head, corpus, self.systems[source], settings, *where)

    def _windows(self, checkpoint: str, corpus: Sequence[Transcribed]) -> list[list[Window]]:
        encoder = WhisperModel(checkpoint, self.device, self.store.workers.count)
        return encode_shards(encoder, shard_spans(corpus), self.store)

    def _adapted(self, settings: AdaptedSettings) -> GmmHmm:
        """Without its corpus, the system is the one that it starts from."""
        model, store = self.systems[settings.start], self.store
        if not (corpus := self.further.get(settings.data)):
            return model
        (shards,) = make_shards(corpus, [model.front_end], store)
        if head := self.heads.get(model.front_end.encoder or ""):
            shards = with_bottlenecks(head, shards, self._windows(head.checkpoint, corpus), store)
        return store.run(adapt_system, shards, model, settings, self.phonetics(model.phones), store)

    def _front_end(self, own: GmmSettings) -> FrontEnd:
        """All of it but the projection and the tandem network."""
        features, voice = FeatureSettings(own.features, pitch=self.language.lang == "zh"), None
        if own.vtln:
            spans = speaker_spans(self.corpus)
            voice = self.store.run(train_voice_model, spans, own.features, self.store.workers)
        by_utterance = own.normalise == "utterance"
        return FrontEnd(features, own.context, np.empty(0), own.variance, voice, by_utterance)


def _learn(
    shards: Sequence[Shard],
    model: GmmHmm,
    alignments: Alignments,
    language: Language,
    variants: bool,
    priors: bool,
    store: Store,
) -> Lexicon:
    lexicon, words = language.lexicon_of(model.phones), language.pruned.words
    plain = replace(model, mixtures=model.unadapted or model.mixtures, unadapted=None)
    trainer = resume(shards, plain, alignments, Phonetics.of(lexicon, words), store)
    return learn_pronunciations(
        lexicon, words, language.lang, trainer, variants=variants, priors=priors
    )
