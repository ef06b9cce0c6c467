"""From prepared corpora and raw text to a tuned model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import Recording, is_corpus, read_corpus
from orchestrator.frontend.audio import Audio, find_audio, load_audio
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.pipeline.captions import transcribe_captioned
from orchestrator.pipeline.loading import Given, load_recogniser
from orchestrator.pipeline.model import Model, is_model, load_model
from orchestrator.pipeline.passes import Recogniser
from orchestrator.pipeline.recipe import Recipe, for_language
from orchestrator.pipeline.tuning import DevSet, tune
from orchestrator.pipeline.untranscribed import transcribe_untranscribed
from orchestrator.records import Segment
from orchestrator.segmentation.diarize import find_segments
from orchestrator.segmentation.pseudo_speakers import cluster_segments
from orchestrator.segmentation.speech_hmm import SpeechDetector, train_speech_detector
from orchestrator.systems.base import Show
from orchestrator.systems.gmm import GmmSystem
from orchestrator.text.normalize import normalize
from orchestrator.training.gmm_settings import GmmSettings
from orchestrator.training.language import LanguageSettings, build_language
from orchestrator.training.shards import Transcribed
from orchestrator.training.systems import Training, system_settings
from orchestrator.training.topics import build_topics

Corpus = Sequence[tuple[Recording, Audio]]

_SEED = GmmSettings(scale=0.8, mixture_scale=0.6)  # transcribes the captioned shows
_OUTSIDE = {"systems": {"teacher": {"kind": "outside"}}, "passes": {"final": {"system": "teacher"}}}


@dataclass(frozen=True)
class Corpora:
    """Folders from `stage=prepare`, and how they are used."""

    train: Sequence[Path]
    dev: Path
    weights: Sequence[float] = ()  # of each of `train`
    captioned: Path | None = None
    domain: Path | None = None
    distant: Path | None = None
    untranscribed: Path | None = None  # or bare audio
    teacher: Path | None = None  # a model, or a recogniser's output for that audio
    confidence: float = 0.7  # that its words must reach

    def __post_init__(self) -> None:
        numbers = all(isinstance(weight, int | float) and weight > 0 for weight in self.weights)
        if len(self.weights) not in (0, len(self.train)) or not numbers:
            raise CrosspassError("weights=: give one number above 0 for each corpus of train=.")
        if not 0 <= self.confidence <= 1:
            raise CrosspassError(f"confidence={self.confidence}: give a number from 0 to 1.")
        if self.teacher and not self.untranscribed:
            raise CrosspassError("teacher=: there is nothing to teach from. Give untranscribed=.")


def train(
    config: Mapping[str, Any],
    lang: str,
    corpora: Corpora,
    texts: Sequence[Path],
    lm: LanguageSettings,
    device: str,
    store: Store,
) -> tuple[Model, list[str]]:
    """Train the systems of the recipe `config`, and tune its passes.

    Beside the model comes a line for each training segment whose transcript is in doubt.
    """
    config = for_language(config, lang)
    recipe = Recipe.parse(config, lang)
    settings = system_settings(recipe.systems)
    further = {"domain": corpora.domain, "distant": corpora.distant}
    used = {getattr(own, "data", None) for own in settings.values()}
    if idle := [key for key, folder in further.items() if folder and key not in used]:
        raise CrosspassError(
            f"{idle[0]}=: no system of the recipe adapts to it. Add one of kind adapted."
        )
    folders = [*corpora.train, corpora.dev, corpora.captioned, *further.values()]
    read = {folder: _read(folder) for folder in folders if folder}
    given = Given(encoding=lm.encoding, device=device)
    bare = _bare(corpora.untranscribed) if corpora.untranscribed else []
    teacher = _teacher(corpora.teacher, lang, given, store) if corpora.teacher else None
    spoken = [f for f in (corpora.captioned, *corpora.train, corpora.domain) if f]
    transcripts = [text for folder in spoken for r in read[folder] for text in r.texts]
    language = build_language(lang, transcripts, texts, lm, store)

    def transcribed(folder: Path, weight: float = 1.0) -> list[Transcribed]:
        recordings = _with_audio(read[folder], store)
        return [_transcribed(*each, language, weight, store) for each in recordings]

    weighted = zip(corpora.train, corpora.weights or [1.0] * len(corpora.train), strict=True)
    corpus = [each for folder, weight in weighted for each in transcribed(folder, weight)]
    detector = train_speech_detector([(each.audio, each.segments) for each in corpus], store)
    targets = {key: transcribed(folder) for key, folder in further.items() if folder}
    topics = build_topics(recipe.passes, language, transcripts, texts, lm.encoding, store)
    dev = _dev_set(read[corpora.dev], lang, store)

    def seed(own: GmmSettings) -> GmmHmm:
        training = Training(language, corpus, {}, store)
        training.run({"seed": own})
        return training.systems["seed"]

    def fit() -> tuple[Model, list[str]]:
        training = Training(language, corpus, targets, store, device)
        training.run(settings)
        training.learn_lexicons(variants=lm.learn_pronunciations, priors=lm.pronunciation_priors)
        parts = training.systems, topics, training.networks, training.heads
        model, doubts = Model(config, {}, training.language, detector, *parts), _doubts(training)
        recogniser = load_recogniser(model, None, lang, given, store)
        return replace(model, tuned=tune(recogniser, config, dev, store)), doubts

    if corpora.captioned:
        captioned = _with_audio(read[corpora.captioned], store)
        corpus += transcribe_captioned(captioned, seed(_SEED), detector, language, store)
    if bare:
        teacher = teacher or load_recogniser(fit()[0], None, lang, given, store)
        first = next(own for own in settings.values() if isinstance(own, GmmSettings))
        verifier, shows = GmmSystem(seed(first), language), _segmented(bare, detector, lang, store)
        corpus += transcribe_untranscribed(shows, teacher, verifier, corpora.confidence, store)
        del teacher, verifier
    return fit()


def _dev_set(recordings: Sequence[Recording], lang: str, store: Store) -> DevSet:
    held_out = _with_audio(recordings, store)
    return DevSet(
        [Show(r.name, audio, _with_speakers(r, audio, store), lang) for r, audio in held_out],
        [normalize(text, lang) for recording in recordings for text in recording.texts],
    )


def _bare(path: Path) -> list[Recording]:
    """A prepared corpus, whose transcripts are left unread, or audio files."""
    if is_corpus(path):
        return [replace(recording, segments=(), texts=()) for recording in read_corpus(path)]
    return [Recording(name, file, None, (), ()) for name, file in find_audio(path).items()]


def _teacher(path: Path, lang: str, given: Given, store: Store) -> Recogniser:
    if not is_model(path):
        return load_recogniser(None, _OUTSIDE, lang, replace(given, outside=[path]), store)
    if (model := load_model(path)).language.lang != lang:
        raise CrosspassError(f"teacher={path}: it is for {model.language.lang}. Give another.")
    return load_recogniser(model, None, lang, given, store)


def _segmented(
    recordings: Sequence[Recording], detector: SpeechDetector, lang: str, store: Store
) -> list[Show]:
    def show(item: tuple[Recording, Audio]) -> Show:
        recording, audio = item
        return Show(recording.name, audio, tuple(find_segments(audio, detector, None, store)), lang)

    return store.workers.map(show, _with_audio(recordings, store), "segments")


def _doubts(training: Training) -> list[str]:
    *_, last = training.alignments.values()
    return [
        *(f"{place}: cannot be aligned, and was left out" for place in last.failed),
        *(f"{place}: aligns badly" for place in last.doubtful),
    ]


def _read(folder: Path) -> list[Recording]:
    recordings = [recording for recording in read_corpus(folder) if recording.segments]
    if not recordings:
        raise CrosspassError(f"{folder}: the corpus has no transcribed segment. Prepare it again.")
    return recordings


def _with_audio(recordings: Sequence[Recording], store: Store) -> Corpus:
    return store.workers.map(
        lambda r: (r, load_audio(r.path, store, r.channel)), recordings, "audio"
    )


def _with_speakers(recording: Recording, audio: Audio, store: Store) -> tuple[Segment, ...]:
    """Segments that name no speaker are clustered into pseudo-speakers of this recording."""
    unnamed = [segment for segment in recording.segments if not segment.speaker]
    clustered = iter(cluster_segments(audio, unnamed, store) if unnamed else ())
    return tuple(
        s if s.speaker else replace(s, speaker=f"{recording.name}/{next(clustered).speaker}")
        for s in recording.segments
    )


def _transcribed(
    recording: Recording, audio: Audio, language: Language, weight: float, store: Store
) -> Transcribed:
    sentences, ids = transcript_words(language, recording.texts), language.pruned.ids
    words = tuple(tuple(ids[word] for word in sentence) for sentence in sentences)
    segments = _with_speakers(recording, audio, store)
    return Transcribed(recording.name, audio, segments, words, float(weight))
