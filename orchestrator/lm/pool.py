"""The small models and word frequencies that a collection offers, made when first wanted."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from orchestrator.lm.adaptation import Evidence
from orchestrator.lm.clustering import bisect
from orchestrator.lm.collection import Collection, by_label
from orchestrator.lm.ngram import NgramModel
from orchestrator.lm.scaling import Scalable
from orchestrator.lm.vectors import PassageIndex
from orchestrator.records import Array

_CLUSTERS = 64
_CLUSTER_PASSAGES = 8  # on average, at the least
_NEAREST_CLUSTERS = 3
_RETRIEVED = (3, 20, 120)  # the best so many passages give frequencies, and the most a model
_KEPT_TOPICS = 128


class Pool:
    def __init__(self, collection: Collection, general: Scalable) -> None:
        self._collection, self._general = collection, general
        self._topics = by_label(collection.topics)
        self.topic = lru_cache(_KEPT_TOPICS)(self._topic)

    def static(self, heard: Array) -> Evidence:
        """Every cluster's model, and the frequencies of the clusters that suit `heard` best."""
        models, frequencies = self._clusters
        scores = np.log(frequencies[:, heard] + self._general.frequencies[heard]).sum(axis=1)
        return Evidence(models, (), tuple(frequencies[np.argsort(-scores)[:_NEAREST_CLUSTERS]]))

    def dynamic(self, heard: Array) -> Evidence:
        """From the passages that `heard` retrieves."""
        found = self._index.search(heard, _RETRIEVED[-1])
        frequencies = tuple(self._frequencies(found[:size]) for size in _RETRIEVED)
        return Evidence((self._model(found),), (), frequencies)

    def frequencies(self, heard: Array) -> Evidence:
        """Those of the best few passages, and of them all."""
        found = self._index.search(heard, _RETRIEVED[-2])
        best = tuple(self._frequencies(found[:size]) for size in _RETRIEVED[:-1])
        return Evidence(frequencies=(*best, self._whole))

    def _topic(self, name: str) -> Evidence:
        passages = self._topics[name]
        return Evidence((), (self._model(passages),), (self._frequencies(passages),))

    @cached_property
    def _whole(self) -> Array:
        return self._general.frequencies_in(self._collection.text)

    @cached_property
    def _index(self) -> PassageIndex:
        return PassageIndex(self._collection, self._general.frequencies)

    @cached_property
    def _clusters(self) -> tuple[tuple[NgramModel, ...], Array]:
        count = min(_CLUSTERS, len(self._collection) // _CLUSTER_PASSAGES)
        clusters = bisect(self._index.postings.T.tocsr(), count)
        return tuple(map(self._model, clusters)), np.stack([*map(self._frequencies, clusters)])

    def _model(self, passages: Sequence[int] | Array) -> NgramModel:
        general = self._general.model
        return self._collection.model(passages, general) if len(passages) else general

    def _frequencies(self, passages: Sequence[int] | Array) -> Array:
        return self._general.frequencies_in(self._collection.text_of(passages))
