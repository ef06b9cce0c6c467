"""Drawing a general model toward a snippet of speech, with small models of a collection's passages.

A snippet is given as its utterances, each the word ids of a first pass and then END.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from orchestrator.jobs.workers import Workers
from orchestrator.lm.blend import Blend, Lm, text_logprobs
from orchestrator.lm.classifier import TopicClassifier
from orchestrator.lm.clustering import bisect
from orchestrator.lm.collection import Collection, by_label
from orchestrator.lm.mixing import fit_weights
from orchestrator.lm.ngram import UNK, NgramModel
from orchestrator.lm.topics import TRANSCRIPTS
from orchestrator.lm.vectors import PassageIndex
from orchestrator.records import Array, Segment

_CLUSTERS = 64
_CLUSTER_PASSAGES = 8  # on average, at the least
_RETRIEVED = (3, 20, 120)  # the best so many passages each make a model
_CHOSEN = 3
_SNIPPET_TOKENS = 100
_KEPT_MODELS = 128
_CONTEXT = 1.0  # the snippet's say in an utterance's topic, against 1 for its own words


class Pool:
    """The small models that a collection offers. Each is made when it is first wanted."""

    def __init__(self, collection: Collection, general: NgramModel) -> None:
        self.collection, self.general = collection, general
        self._topics, self._genres = by_label(collection.topics), by_label(collection.genres)
        self._model = lru_cache(_KEPT_MODELS)(lambda places: collection.model(places, general))
        self._static: list[NgramModel] | None = None

    @cached_property
    def index(self) -> PassageIndex:
        return PassageIndex(self.collection, self.general)

    def static(self, workers: Workers) -> list[NgramModel]:
        """A model of each cluster of passages."""
        if self._static is None:
            count = min(_CLUSTERS, len(self.collection) // _CLUSTER_PASSAGES)
            clusters = bisect(self.index.postings.T.tocsr(), count)
            self._static = workers.map(lambda c: self.collection.model(c, self.general), clusters)
        return self._static

    def dynamic(self, heard: Array) -> list[NgramModel]:
        """Models of the passages that `heard` retrieves, from the very best to the most."""
        found = self.index.search(heard, max(_RETRIEVED))
        sizes = sorted({min(size, len(found)) for size in _RETRIEVED} - {0})
        return [self.collection.model(found[:size], self.general) for size in sizes]

    def genres(self) -> list[NgramModel]:
        """A model of each genre of the text."""
        return [self._model(tuple(p)) for genre, p in self._genres.items() if genre != TRANSCRIPTS]

    def style(self, genres: Sequence[str]) -> list[NgramModel]:
        """The model of these genres and the transcripts, unless the text has none of them."""
        places = [place for genre in genres for place in self._genres.get(genre, ())]
        return [self._model((*places, *self._genres.get(TRANSCRIPTS, ())))] if places else []

    def topic(self, name: str) -> NgramModel:
        return self._model(tuple(self._topics[name]))


def snippets(segments: Sequence[Segment], lengths: Sequence[int]) -> list[list[int]]:
    """Each speaker's runs of segments. Runs of too few tokens join the same speaker's next."""
    groups: dict[str, list[list[int]]] = {}

    def short(group: list[int]) -> bool:
        return sum(lengths[index] for index in group) < _SNIPPET_TOKENS

    def long(group: list[int]) -> bool:
        return sum(lengths[index] for index in group) >= 4 * _SNIPPET_TOKENS

    for index, segment in enumerate(segments):
        own = groups.setdefault(segment.speaker, [[]])
        if not short(own[-1]) and (own[-1][-1] != index - 1 or long(own[-1])):
            own.append([])
        own[-1].append(index)
    for own in groups.values():
        if len(own) > 1 and short(own[-1]):
            own[-2:] = [own[-2] + own[-1]]
    return [group for own in groups.values() for group in own]


def utterance_topics(classifier: TopicClassifier, snippet: Sequence[Array]) -> list[str]:
    """One utterance has few words to go by, so its whole snippet has a say."""
    margins = classifier.margins([*snippet, np.concatenate(snippet)])
    return [classifier.topic(own + _CONTEXT * margins[-1]) for own in margins[:-1]]


def best_models(pool: Sequence[NgramModel], heard: Array) -> list[NgramModel]:
    """Those with the lowest perplexity."""
    return sorted(pool, key=lambda m: -text_logprobs(m, heard)[heard != UNK].sum())[:_CHOSEN]


def fitted(general: NgramModel, models: Sequence[NgramModel], heard: Array) -> Lm:
    """The general model interpolated with the others, by the weights that best explain `heard`."""
    if not models:
        return general
    members = (general, *models)
    logprobs = np.stack([text_logprobs(model, heard)[heard != UNK] for model in members])
    return Blend(members, tuple(fit_weights(logprobs).tolist()))
