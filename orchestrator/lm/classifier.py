"""Linear support vector machines that give a text its topic, from a flat list or from a tree."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.lm.collection import Collection, by_label
from orchestrator.lm.vectors import inverse_frequencies, query_vectors, term_counts, unit_vectors
from orchestrator.records import Array

_LEAST_PASSAGES = 3  # a word in fewer is no feature

Branch = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class TopicClassifier:
    """Each node of the tree has a machine that tells it from its siblings.

    A topic is a path such as "science/physics". Its leaf is its parts and then "", so that
    "science" can be a topic too.
    """

    nodes: tuple[Branch, ...]
    idf: Array  # (words,) zero for a word that is no feature
    weights: Array  # (features, nodes) float16
    bias: Array  # (nodes,)

    def topics(self, utterances: Sequence[Array]) -> list[str]:
        """One utterance has few words to go by, so all of them together have an equal say."""
        vectors = query_vectors([*utterances, np.concatenate(utterances)], self.idf)
        margins = vectors[:, np.flatnonzero(self.idf)] @ self._wide_weights + self.bias
        return [self._descend(own + margins[-1]) for own in margins[:-1]]

    def _descend(self, margins: Array) -> str:
        """Go down from the root, to the child with the widest margin each time."""
        node: Branch = ()
        while children := self._children.get(node):
            node = self.nodes[children[margins[children].argmax()]]
        return "/".join(node[:-1])

    @cached_property
    def _wide_weights(self) -> Array:
        return np.ascontiguousarray(self.weights, np.float32)

    @cached_property
    def _children(self) -> dict[Branch, list[int]]:
        return _families(self.nodes)


def train_classifier(collection: Collection, size: int) -> TopicClassifier | None:
    """From the passages that have a topic, unless there is none. `size` is the vocabulary's."""
    topics = by_label(collection.topics)
    if not topics:
        return None
    rows = [place for places in topics.values() for place in places]
    counts = term_counts(collection.text, collection.bounds, size)[rows]
    idf = inverse_frequencies(counts, _LEAST_PASSAGES)
    vectors = unit_vectors(counts, idf)[:, np.flatnonzero(idf)]
    under: dict[Branch, list[int]] = {}
    for row, place in enumerate(rows):
        leaf = (*collection.topics[place].split("/"), "")
        for depth in range(len(leaf)):
            under.setdefault(leaf[: depth + 1], []).append(row)
    nodes = tuple(under)
    weights, bias = np.zeros((vectors.shape[1], len(nodes)), np.float16), np.zeros(len(nodes))
    for children in _families(nodes).values():
        if len(children) > 1 and vectors.shape[1]:
            members = [under[nodes[child]] for child in children]
            labels = np.repeat(np.arange(len(children)), [*map(len, members)])
            weights[:, children], bias[children] = _fit(vectors[np.concatenate(members)], labels)
    return TopicClassifier(nodes, idf, weights, bias)


def _families(nodes: tuple[Branch, ...]) -> dict[Branch, list[int]]:
    families: dict[Branch, list[int]] = {}
    for index, node in enumerate(nodes):
        families.setdefault(node[:-1], []).append(index)
    return families


def _fit(vectors: Array, labels: Array) -> tuple[Array, Array]:
    """(features, classes) weights and (classes,) biases, each class against the rest."""
    from sklearn.svm import LinearSVC

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of topics with one passage, and of a loose optimum
        machine = LinearSVC(dual=True, tol=0.01, random_state=0).fit(vectors, labels)
    if len(machine.coef_) == 1:  # two classes share one machine
        return np.outer(machine.coef_[0], (-1, 1)), machine.intercept_ * (-1, 1)
    return machine.coef_.T, machine.intercept_
