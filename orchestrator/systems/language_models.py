"""The language models that a pass's `lm` can name, and which of them scores each segment."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lm.adaptation import Pool, best_models, fitted, snippets, utterance_topics
from orchestrator.lm.biasing import hotword_weight, phrase_model
from orchestrator.lm.blend import Blend, Histories
from orchestrator.lm.blend import Lm as Lm
from orchestrator.lm.classifier import TopicClassifier, train_classifier
from orchestrator.lm.collection import Collection
from orchestrator.lm.merging import count_histories, merge_counts
from orchestrator.lm.ngram import SPECIAL_WORDS, UNK, NgramModel, encode
from orchestrator.lm.topics import Topics, read_collection
from orchestrator.records import Array, Segment
from orchestrator.systems.base import Pass
from orchestrator.text.documents import find_text_files

log = logging.getLogger(__name__)

_POOLED = ("static", "dynamic", "adapted")
_CONTEMPORARY = ("merged", "interpolated")
_STYLES = {  # with the genres that make each
    "planned": ("planned", "news", "bn"),
    "spontaneous": ("spontaneous", "conversation", "bc"),
}
ADAPTIVE = ("topic", *_POOLED, *_STYLES, *_CONTEMPORARY)
_NAMES = ("pruned", "full", *ADAPTIVE)


def lm_names(spec: Pass) -> list[str]:
    return [spec.lm, *(choice["lm"] for choice in spec.by_focus.values() if "lm" in choice)]


class LanguageModels:
    """`text` and `hotwords` are the user's at transcription. They act on all but "pruned"."""

    def __init__(
        self,
        language: Language,
        topics: Topics | None = None,
        text: Sequence[Path] = (),
        hotwords: Sequence[str] = (),
        encoding: str | None = None,
    ) -> None:
        self._language, self._topics, self._encoding = language, topics, encoding
        self._files = find_text_files(text)
        self._hotwords = _hotword_model(language, hotwords)
        self._adapter: Adapter | None = None

    def check(self, spec: Pass) -> None:
        if unknown := [name for name in lm_names(spec) if name not in _NAMES]:
            raise CrosspassError(
                f"pass {spec.name}: there is no lm {unknown[0]!r}. Use one of {', '.join(_NAMES)}."
            )

    def choose(
        self, spec: Pass, segments: Sequence[Segment], lattices: Sequence[Lattice], store: Store
    ) -> list[Lm]:
        """A model for each of one show's segments."""
        full = self._language.full
        if spec.lm == "pruned":
            return [self._language.pruned] * len(segments)
        lms: list[Lm] = [full] * len(segments)
        if segments and (adapter := self.adapter(store)).adapts(spec.lm):
            scales = spec.lm_weight, spec.word_penalty
            heard = store.workers.map(
                lambda lattice: store.run(_first_pass, lattice, full, *scales), lattices
            )
            lms = adapter.adapt(spec.lm, segments, heard)
        if self._hotwords:
            return [Blend.of(lm).including(*self._hotwords) for lm in lms]
        return lms

    def adapter(self, store: Store) -> Adapter:
        """Reads the text when it is first asked for."""
        if self._adapter is None:
            own = Collection.of([])
            if self._files:
                own = store.run(read_collection, self._files, self._language, self._encoding)
                if not own:
                    log.warning("text= has no words, and is not used")
            self._adapter = Adapter(self._language.full, self._topics, own, store)
        return self._adapter


class Adapter:
    """Adapts `general` with the training text, `topics`, and with the user's `own` text."""

    def __init__(
        self, general: NgramModel, topics: Topics | None, own: Collection, store: Store
    ) -> None:
        self._general, self._topics, self._own, self._store = general, topics, own, store
        self._pool = Pool(topics.collection + own if topics else own, general)

    def adapts(self, name: str) -> bool:
        """Whether there is the text to make this model differ from the general one."""
        if self._own:
            return True
        if name == "topic":
            return self._classifier is not None
        if name in _STYLES:
            return bool(self._pool.style(_STYLES[name]))
        return name in _POOLED and self._topics is not None

    def adapt(self, name: str, segments: Sequence[Segment], heard: Sequence[Array]) -> list[Lm]:
        """A model for each segment, from the encoded words that a first pass `heard` in each."""
        if name in _CONTEMPORARY:
            return [self._contemporary(name, np.concatenate(heard))] * len(heard)
        pooled = name if name in _POOLED else "adapted" if self._own else ""
        fixed = self._pool.static(self._store.workers) if pooled in ("static", "adapted") else []
        if pooled:
            fixed = fixed + self._pool.genres()
        if pooled == "adapted" and self._own:
            fixed.append(self._own_model)
        style = self._pool.style(_STYLES.get(name, ()))
        classifier = self._classifier if name == "topic" else None

        def adapt_snippet(members: list[int]) -> dict[int, Lm]:
            snippet = [heard[index] for index in members]
            text = np.concatenate(snippet)
            retrieved = self._pool.dynamic(text) if pooled in ("dynamic", "adapted") else []
            models = [*best_models(fixed + retrieved, text), *style]
            if classifier is None:
                return dict.fromkeys(members, fitted(self._general, models, text))
            topics = utterance_topics(classifier, snippet)
            lms = {
                topic: fitted(self._general, [*models, self._pool.topic(topic)], text)
                for topic in set(topics)
            }
            return {index: lms[topic] for index, topic in zip(members, topics, strict=True)}

        groups = snippets(segments, [len(text) for text in heard])
        found = self._store.workers.map(adapt_snippet, groups)
        by_index = {index: lm for lms in found for index, lm in lms.items()}
        return [by_index[index] for index in range(len(heard))]

    def _contemporary(self, name: str, heard: Array) -> Lm:
        if name == "merged" and self._histories:
            return merge_counts((self._general, self._own_model), self._histories, heard)
        return fitted(self._general, [self._own_model], heard)

    @cached_property
    def _own_model(self) -> NgramModel:
        return self._own.model(range(len(self._own)), self._general)

    @cached_property
    def _histories(self) -> tuple[Histories, Histories] | None:
        if self._topics is None:
            log.warning("The model has not kept its text's counts, so lm: merged interpolates")
            return None
        background = self._store.run(count_histories, self._general, self._topics.collection.text)
        return background, count_histories(self._own_model, self._own.text)

    @cached_property
    def _classifier(self) -> TopicClassifier | None:
        if self._topics and self._topics.classifier and not any(self._own.topics):
            return self._topics.classifier
        return self._store.run(train_classifier, self._pool.collection, len(self._general.words))


def _first_pass(lattice: Lattice, lm: NgramModel, lm_weight: float, word_penalty: float) -> Array:
    words = rescore(lattice, lm, lm_weight, word_penalty).best_words(lm_weight, word_penalty)
    return encode([words], lm.ids)


def _hotword_model(language: Language, hotwords: Sequence[str]) -> tuple[NgramModel, float] | None:
    """The model of the phrases and its weight. A word outside the vocabulary splits its phrase."""
    unknown, phrases = SPECIAL_WORDS[UNK], []
    for hotword, words in zip(hotwords, transcript_words(language, hotwords), strict=True):
        if unknown in words:
            log.warning("hotwords: %r has a word that the model cannot write", hotword)
        phrases += [tuple(run) for part in " ".join(words).split(unknown) if (run := part.split())]
    if not phrases:
        return None
    return phrase_model(phrases, language.full), hotword_weight(len(set(phrases)))
