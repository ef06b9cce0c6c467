"""Documents as word ids, from which a small language model of any of them is quickly made."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from orchestrator.jobs.fingerprint import fields_fingerprint
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.ngram import END, NgramModel
from orchestrator.records import Array

PASSAGE_WORDS = 1000  # a longer document is cut up, since it seldom keeps to one subject
_ORDER = 3


@dataclass(frozen=True, eq=False)
class Collection:
    """Passages: documents, or runs of a long one's sentences. Ids are those of a general model."""

    text: Array  # (words,) with END after each sentence, in the narrowest type that holds them
    bounds: Array  # (passages + 1,) passage p is text[bounds[p]:bounds[p + 1]]
    topics: tuple[str, ...]  # of each passage; "" for none
    genres: tuple[str, ...]

    @classmethod
    def of(cls, documents: Iterable[tuple[Array, str, str]]) -> Collection:
        """From each document's encoded text, topic and genre."""
        passages = [
            (passage, topic, genre) for text, topic, genre in documents for passage in _cut(text)
        ]
        text = np.concatenate([np.zeros(0, np.int32), *(passage[0] for passage in passages)])
        return cls(
            text.astype(np.min_scalar_type(text.max(initial=0))),
            np.cumsum([0, *(len(passage[0]) for passage in passages)]),
            tuple(passage[1] for passage in passages),
            tuple(passage[2] for passage in passages),
        )

    def __len__(self) -> int:
        return len(self.topics)

    def __add__(self, other: Collection) -> Collection:
        return Collection(
            np.concatenate((self.text, other.text)),
            np.concatenate((self.bounds, other.bounds[1:] + self.bounds[-1])),
            self.topics + other.topics,
            self.genres + other.genres,
        )

    @cached_property
    def fingerprint(self) -> str:
        return fields_fingerprint(self)

    def model(self, passages: Iterable[int], general: NgramModel) -> NgramModel:
        """A trigram of some passages. Words that they lack keep their `general` proportions."""
        prior = unigrams(general)
        return estimate_encoded(self.text_of(passages), general.words, _ORDER, prior=prior)

    def text_of(self, passages: Iterable[int]) -> Array:
        parts = (self.text[self.bounds[p] : self.bounds[p + 1]] for p in passages)
        return np.concatenate([np.zeros(0, np.int32), *parts], dtype=np.int32)


def unigrams(model: NgramModel) -> Array:
    """(words,) probabilities."""
    return np.exp(model.logprob[: len(model.words)].astype(np.float64))


def by_label(labels: Sequence[str]) -> dict[str, list[int]]:
    """The places of each label but the empty one."""
    places: dict[str, list[int]] = {}
    for place, label in enumerate(labels):
        if label:
            places.setdefault(label, []).append(place)
    return places


def _cut(text: Array) -> list[Array]:
    """Whole sentences, in parts of about equal length."""
    if not len(text):
        return []
    ends = np.flatnonzero(text == END) + 1
    wanted = np.linspace(0, len(text), -(-len(text) // PASSAGE_WORDS) + 1)[1:]
    cuts = np.unique(ends[np.searchsorted(ends, wanted)])
    return [text[low:high] for low, high in pairwise([0, *cuts])]
