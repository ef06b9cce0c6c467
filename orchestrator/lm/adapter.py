"""The methods of adapting a general model to a show, by the names that a pass gives them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from orchestrator.jobs.store import Store
from orchestrator.lm.adaptation import Evidence, fit_snippet, interpolated, snippets
from orchestrator.lm.blend import Histories, Lm
from orchestrator.lm.classifier import TopicClassifier, train_classifier
from orchestrator.lm.collection import Collection, by_label
from orchestrator.lm.merging import count_histories, merge_counts
from orchestrator.lm.ngram import NgramModel
from orchestrator.lm.pool import Pool
from orchestrator.lm.scaling import Scalable
from orchestrator.lm.topics import TRANSCRIPTS, Topics
from orchestrator.records import Array, Segment

log = logging.getLogger(__name__)

_POOLED = ("static", "dynamic", "adapted")
_CONTEMPORARY = ("merged", "interpolated")
_STYLES = {  # with the genres that make each
    "planned": ("planned", "news", "bn"),
    "spontaneous": ("spontaneous", "conversation", "bc"),
}
METHODS = ("topic", *_POOLED, *_STYLES, *_CONTEMPORARY)
_MOST_GENRES = 16


class Adapter:
    """Adapts `general` with the training text, `topics`, and with the user's `own` text."""

    def __init__(
        self, general: NgramModel, topics: Topics | None, own: Collection, store: Store
    ) -> None:
        self._general, self._topics, self._own, self._store = general, topics, own, store
        self._collection = topics.collection + own if topics else own
        self._genres = by_label(self._collection.genres)
        self._genre_model = cache(self._estimate_genres)

    def adapts(self, method: str) -> bool:
        """Whether there is text for the method to work with. With `own`, "full" is "adapted"."""
        if self._own:
            return True
        if method == "topic":
            return self._classifier is not None
        return bool(self._style(method)) or (method in _POOLED and self._topics is not None)

    def adapt(self, method: str, segments: Sequence[Segment], heard: Sequence[Array]) -> list[Lm]:
        """A model for each segment, from the encoded words that a first pass `heard` in each."""
        if method in _CONTEMPORARY:
            return [self._contemporary(method, np.concatenate(heard))] * len(heard)
        if method in _STYLES and not self._own:
            lm = interpolated((self._general, *self._style(method)), np.concatenate(heard))
            return [lm] * len(heard)
        gather = self._gatherer(method)
        classifier = self._classifier if method == "topic" else None

        def adapt_snippet(members: list[int]) -> list[Lm]:
            snippet = [heard[index] for index in members]
            if classifier:
                return self._follow_topics(classifier, gather, snippet)
            fit = fit_snippet(self._scalable, gather, snippet)
            return [fit.blend(gather(np.concatenate(snippet)))] * len(members)

        groups = snippets(segments, [len(text) for text in heard])
        found = zip(groups, self._store.workers.map(adapt_snippet, groups), strict=True)
        by_index = {i: lm for members, lms in found for i, lm in zip(members, lms, strict=True)}
        return [by_index[index] for index in range(len(heard))]

    def _gatherer(self, method: str) -> Callable[[Array], Evidence]:
        """All of a method's evidence but a classifier's."""
        sources, fixed = [], Evidence(models=self._style(method))
        if method in ("static", "adapted", "full"):
            sources.append(self._pool.static)
        if method in ("adapted", "full"):
            genres = sorted(self._genres, key=lambda genre: -len(self._genres[genre]))
            written = [genre for genre in genres if genre != TRANSCRIPTS][:_MOST_GENRES]
            fixed = Evidence(rivals=tuple(self._genre_model((genre,)) for genre in written))
        if method in ("dynamic", "adapted") or (self._own and method != "static"):
            sources.append(self._pool.dynamic)
            if self._own:
                sources.append(self._own_pool.frequencies)
                fixed += Evidence(models=(self._own_model,))
        return lambda heard: sum((source(heard) for source in sources), fixed)

    def _follow_topics(
        self, classifier: TopicClassifier, gather: Callable[[Array], Evidence], snippet: list[Array]
    ) -> list[Lm]:
        def with_topic(heard: Array) -> Evidence:
            return gather(heard) + self._pool.topic(classifier.topics([heard])[0])

        fit = fit_snippet(self._scalable, with_topic, snippet)
        shared, topics = gather(np.concatenate(snippet)), classifier.topics(snippet)
        lms = {topic: fit.blend(shared + self._pool.topic(topic)) for topic in set(topics)}
        return [lms[topic] for topic in topics]

    def _style(self, method: str) -> tuple[NgramModel, ...]:
        """The model of a style's genres and the transcripts, unless the text has none of them."""
        genres = [genre for genre in _STYLES.get(method, ()) if genre in self._genres]
        return (self._genre_model((*genres, TRANSCRIPTS)),) if genres else ()

    def _estimate_genres(self, genres: tuple[str, ...]) -> NgramModel:
        passages = [place for genre in genres for place in self._genres.get(genre, ())]
        return self._collection.model(passages, self._general)

    def _contemporary(self, method: str, heard: Array) -> Lm:
        models = self._general, self._own_model
        if method == "merged" and self._histories:
            return merge_counts(models, self._histories, heard)
        return interpolated(models, heard)

    @cached_property
    def _scalable(self) -> Scalable:
        return Scalable.of(self._general, self._store)

    @cached_property
    def _pool(self) -> Pool:
        return Pool(self._collection, self._scalable)

    @cached_property
    def _own_pool(self) -> Pool:
        return Pool(self._own, self._scalable) if self._topics else self._pool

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
        return self._store.run(train_classifier, self._collection, len(self._general.words))
