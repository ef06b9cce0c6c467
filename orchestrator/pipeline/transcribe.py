"""From a recording to its transcript: segmentation, the choice of recogniser, the passes."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import Audio, load_audio
from orchestrator.jobs.store import Store
from orchestrator.pipeline.loading import TRAINED_KINDS, Given, load_recogniser
from orchestrator.pipeline.meetings import open_microphones
from orchestrator.pipeline.model import Model
from orchestrator.pipeline.passes import OnPass, Recogniser
from orchestrator.pipeline.recipe import FINAL, Recipe
from orchestrator.records import Segment, Utterance
from orchestrator.segmentation.channels import best_channel, combine_channels
from orchestrator.segmentation.crosstalk import assign_segments, distinct, wearers_speech
from orchestrator.segmentation.diarize import find_segments
from orchestrator.segmentation.distant import distant_segments
from orchestrator.segmentation.microphones import Microphone
from orchestrator.segmentation.splitting import split_long
from orchestrator.systems.base import Show

log = logging.getLogger(__name__)

CONDITIONS = ("ihm", "sdm", "mdm")

_OVERHANG = 1.0  # seconds by which a given segment may pass the end of the audio


@dataclass(frozen=True)
class Source:
    """A recording to transcribe, with its segments where they are given."""

    name: str
    path: Path
    channel: int | None = None
    segments: Sequence[Segment] | None = None
    others: Sequence[Path] = ()  # the files of a meeting's further microphones


@dataclass(frozen=True)
class Result:
    lang: str
    passes: dict[str, list[Utterance]]  # in the order in which they ran

    @property
    def final(self) -> list[Utterance]:
        return self.passes[FINAL]


@dataclass
class Transcriber:
    """Transcribes with `model`, or with the pretrained systems of `recipe` where there is none."""

    store: Store
    recipe: Mapping[str, Any] | None = None
    model: Model | None = None
    lang: str | None = None  # None is the model's, or is detected in each recording
    speakers: int | None = None
    text: Sequence[Path] = ()
    hotwords: Sequence[str] = ()
    encoding: str | None = None  # of the text
    device: str = "auto"
    search: Mapping[str, Any] = field(default_factory=dict)  # of a trained model's passes
    outside: Sequence[Path] = ()  # other recognisers' output
    condition: str | None = None  # one of CONDITIONS
    on_pass: OnPass | None = None
    _loaded: dict[str, Recogniser] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.speakers is not None and self.speakers < 1:
            raise CrosspassError(f"speakers={self.speakers}: give 1 or more, or leave it out.")
        if self.condition not in (None, *CONDITIONS):
            raise CrosspassError(
                f"condition={self.condition}: no such condition. Use ihm (head microphones), "
                "sdm (a distant one) or mdm (several distant ones), or leave it out."
            )
        if self.model:
            own = self.model.language.lang
            if self.lang not in (None, own):
                raise CrosspassError(f"lang={self.lang}: the model is for {own}. Leave lang= out.")
            self.lang = own
        elif any(s.get("kind") in TRAINED_KINDS for s in self._systems().values()):
            raise CrosspassError(
                "this recipe's systems must be trained: give model= from stage=train."
            )
        elif self.search:
            raise CrosspassError(
                f"{min(self.search)}= is a setting of trained models. Give model=, or leave it out."
            )

    def prepare(self, source: Source) -> list[Show]:
        """Read and segment a recording. Its faults are raised here, and those of settings later.

        There is one show, or one for each head microphone that is spoken into.
        """
        if self.condition:
            shows = self._meeting(source)
        else:
            audio = load_audio(source.path, self.store, source.channel)
            shows = [self._show(source, audio, self._segments(source, audio))]
        if not (shows := [show for show in shows if show.segments]):
            log.warning("%s: no speech was found", source.path)
        return shows

    def transcribe(self, shows: Sequence[Show]) -> Result:
        """One transcript of a recording's shows, in time order."""
        if not shows:
            return Result(self.lang or "", {FINAL: []})
        fullest = max(shows, key=lambda show: sum(segment.duration for segment in show.segments))
        lang = fullest.lang or self._detect_language(fullest)
        recogniser = self._recogniser(lang)
        parts = [
            recogniser.transcribe(replace(show, lang=lang), self.store, self.on_pass)
            for show in shows
        ]
        passes = {
            name: sorted((u for part in parts for u in part[name]), key=lambda u: u.segment.start)
            for name in parts[0]
        }
        return Result(lang, passes)

    def _meeting(self, source: Source) -> list[Show]:
        paths = [source.path, *source.others]
        microphones = open_microphones(source.name, paths, source.channel, self.store)
        if self.condition == "sdm":
            microphones = [max(microphones, key=Microphone.snr)]
        elif self.condition == "ihm" and len(microphones := distinct(microphones)) > 1:
            return self._wearers(source, microphones)
        segments = self._segments(source, best_channel(microphones, self.store))
        audio, channels = combine_channels(microphones, segments, self.store)
        return [replace(self._show(source, audio, segments), channels=channels)]

    def _wearers(self, source: Source, microphones: Sequence[Microphone]) -> list[Show]:
        if self.speakers:
            log.warning("speakers= has no effect here, since each head microphone is one speaker")
        if source.segments is None:
            shares = self.store.run(wearers_speech, microphones)
        else:
            given = self._segments(source, best_channel(microphones, self.store))
            shares = assign_segments(microphones, given)
        return [
            self._show(source, best_channel([microphone], self.store), own)
            for microphone, own in zip(microphones, shares, strict=True)
            if own
        ]

    def _segments(self, source: Source, audio: Audio) -> list[Segment]:
        if source.segments is not None:
            return split_long(audio, _within(source, audio))
        if self.condition in ("sdm", "mdm"):
            return distant_segments(audio, self.speakers, self.store)
        detector = self.model.detector if self.model else None
        return find_segments(audio, detector, self.speakers, self.store)

    def _show(self, source: Source, audio: Audio, segments: Sequence[Segment]) -> Show:
        return Show(source.name, audio, tuple(segments), self.lang or "")

    def _systems(self) -> dict[str, dict[str, Any]]:
        return Recipe.parse(self.recipe or {}, self.lang or "other").systems

    def _detect_language(self, show: Show) -> str:
        from orchestrator.systems.pretrained import detect_language

        lang = detect_language(self._systems(), show.audio, show.segments, self.device, self.store)
        log.info("%s: the language is %s", show.name, lang)
        return lang

    def _recogniser(self, lang: str) -> Recogniser:
        if lang not in self._loaded:
            self._loaded.clear()  # one language's systems are in memory at a time
            if lang not in ("en", "zh"):
                log.warning(
                    "%s is neither English nor Mandarin, so it gets Whisper's pass alone", lang
                )
            given = Given(
                text=self.text,
                hotwords=self.hotwords,
                outside=self.outside,
                encoding=self.encoding,
                device=self.device,
                condition=self.condition,
                search=self.search,
            )
            self._loaded[lang] = load_recogniser(self.model, self.recipe, lang, given, self.store)
        return self._loaded[lang]


def _within(source: Source, audio: Audio) -> list[Segment]:
    """The given segments in order, trimmed to the audio."""
    segments = sorted(source.segments or (), key=lambda segment: segment.start)
    if (end := max((segment.end for segment in segments), default=0)) > audio.duration + _OVERHANG:
        raise CrosspassError(
            f"{source.path}: a segment ends at {end:.1f} s, but the audio is "
            f"{audio.duration:.1f} s long. Is it cut short, or are these another file's segments?"
        )
    trimmed = (replace(segment, end=min(segment.end, audio.duration)) for segment in segments)
    return [segment for segment in trimmed if segment.duration > 0]
