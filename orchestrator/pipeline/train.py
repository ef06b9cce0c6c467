"""From prepared corpora and raw text to a tuned model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import Recording, read_corpus
from orchestrator.frontend.audio import Audio, load_audio
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.pipeline.loading import Given, load_recogniser
from orchestrator.pipeline.model import Model
from orchestrator.pipeline.recipe import Recipe, for_language
from orchestrator.pipeline.tuning import DevSet, tune
from orchestrator.segmentation.speech_hmm import train_speech_detector
from orchestrator.systems.base import Show
from orchestrator.text.normalize import normalize
from orchestrator.training.language import LanguageSettings, build_language
from orchestrator.training.shards import Transcribed
from orchestrator.training.systems import system_settings, train_systems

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
    settings = system_settings(Recipe.parse(config, lang).systems)
    training, held_out = _read(train_folder), _read(dev_folder)
    transcripts = [text for recording in training for text in recording.texts]
    language = build_language(lang, transcripts, texts, lm, store)
    corpus = _with_audio(training, store)
    detector = train_speech_detector([(audio, r.segments) for r, audio in corpus], store)
    transcribed = [_transcribed(recording, audio, language) for recording, audio in corpus]
    systems = train_systems(settings, language, transcribed, store)
    model = Model(config, {}, language, detector, systems)

    dev = DevSet(
        [Show(r.name, audio, r.segments, lang) for r, audio in _with_audio(held_out, store)],
        [normalize(text, lang) for recording in held_out for text in recording.texts],
    )
    recogniser = load_recogniser(model, None, lang, Given(), store)
    return replace(model, tuned=tune(recogniser, config["passes"], dev, store))


def _read(folder: Path) -> list[Recording]:
    recordings = [recording for recording in read_corpus(folder) if recording.segments]
    if not recordings:
        raise CrosspassError(f"{folder}: the corpus has no transcribed segment. Prepare it again.")
    return recordings


def _with_audio(recordings: Sequence[Recording], store: Store) -> Corpus:
    return store.workers.map(
        lambda r: (r, load_audio(r.path, store, r.channel)), recordings, "audio"
    )


def _transcribed(recording: Recording, audio: Audio, language: Language) -> Transcribed:
    sentences, ids = transcript_words(language, recording.texts), language.pruned.ids
    words = tuple(tuple(ids[word] for word in sentence) for sentence in sentences)
    return Transcribed(recording.name, audio, recording.segments, words)
