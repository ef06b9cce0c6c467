"""From prepared corpora and raw text to a tuned model."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import Recording, read_corpus
from orchestrator.frontend.audio import Audio, load_audio
from orchestrator.frontend.features import FeatureSettings
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.pipeline.loading import trained_recogniser
from orchestrator.pipeline.model import Model
from orchestrator.pipeline.recipe import Recipe, for_language
from orchestrator.pipeline.tuning import DevSet, tune
from orchestrator.segmentation.speech_hmm import train_speech_detector
from orchestrator.settings import build
from orchestrator.systems.base import Show
from orchestrator.text.normalize import normalize
from orchestrator.training.gmm import Alignments, GmmSettings, Phonetics, train_gmm
from orchestrator.training.language import LanguageSettings, build_language
from orchestrator.training.shards import Transcribed, make_shards

log = logging.getLogger(__name__)

Corpus = Sequence[tuple[Recording, Audio]]


def train(
    config: Mapping[str, Any],
    lang: str,
    train_folder: Path,
    dev_folder: Path,
    texts: Sequence[Path],
    lm: LanguageSettings,
    store: Store,
) -> Model:
    """Train the systems of the recipe `config`, and tune its passes."""
    config = for_language(config, lang)
    settings = _system_settings(Recipe.parse(config, lang))
    training, held_out = _read(train_folder), _read(dev_folder)
    transcripts = [text for recording in training for text in recording.texts]
    language = build_language(lang, transcripts, texts, lm, store)
    corpus = _with_audio(training, store)
    detector = train_speech_detector([(audio, r.segments) for r, audio in corpus], store)
    model = Model(config, {}, language, detector, _train_systems(settings, language, corpus, store))

    dev = DevSet(
        [Show(r.name, audio, r.segments, lang) for r, audio in _with_audio(held_out, store)],
        [normalize(text, lang) for recording in held_out for text in recording.texts],
    )
    return replace(model, tuned=tune(trained_recogniser(model), config["passes"], dev, store))


def _system_settings(recipe: Recipe) -> dict[str, GmmSettings]:
    settings: dict[str, GmmSettings] = {}
    for name, entry in recipe.systems.items():
        if entry.pop("kind", None) != "gmm":
            raise CrosspassError(
                f"system {name}: only systems of kind gmm are trained. "
                "Use recipe=baseline, or go straight to stage=transcribe."
            )
        own = build(GmmSettings, entry, f"system {name}")
        if own.alignments not in (None, *settings):
            raise CrosspassError(f"system {name}: alignments must name a system listed before it.")
        settings[name] = own
    return settings


def _read(folder: Path) -> list[Recording]:
    recordings = [recording for recording in read_corpus(folder) if recording.segments]
    if not recordings:
        raise CrosspassError(f"{folder}: the corpus has no transcribed segment. Prepare it again.")
    return recordings


def _with_audio(recordings: Sequence[Recording], store: Store) -> Corpus:
    return store.workers.map(
        lambda r: (r, load_audio(r.path, store, r.channel)), recordings, "audio"
    )


def _train_systems(
    settings: Mapping[str, GmmSettings], language: Language, corpus: Corpus, store: Store
) -> dict[str, GmmHmm]:
    ids, transcribed = language.pruned.ids, []
    for recording, audio in corpus:
        sentences = transcript_words(language, recording.texts)
        words = tuple(tuple(ids[word] for word in sentence) for sentence in sentences)
        transcribed.append(Transcribed(recording.name, audio, recording.segments, words))
    features = {n: FeatureSettings(s.features, language.lang == "zh") for n, s in settings.items()}
    kinds = list(dict.fromkeys(features.values()))
    shards = dict(zip(kinds, make_shards(transcribed, kinds, store), strict=True))
    phonetics = Phonetics.of(language.lexicon, language.pruned.words)
    systems: dict[str, GmmHmm] = {}
    alignments: dict[str | None, Alignments] = {}
    for name, own in settings.items():
        start, kind = alignments.get(own.alignments), features[name]
        systems[name], alignments[name] = train_gmm(
            shards[kind], kind, own, phonetics, start, store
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
