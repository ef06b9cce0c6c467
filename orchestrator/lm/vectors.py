"""Texts as TF-IDF vectors, and the retrieval of passages by their cosine with a query."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix

from orchestrator.lm.collection import Collection
from orchestrator.lm.ngram import SPECIAL_WORDS
from orchestrator.records import Array

_STOP_WORDS = 100
_STOP_SHARE = 0.02  # of a small vocabulary


def term_counts(text: Array, bounds: Array, size: int) -> csr_matrix:
    """(texts, size) how often each word occurs in each stretch of `text`."""
    entries = np.ones(len(text), np.float32), text.astype(np.int32), bounds.copy()
    counts = csr_matrix(entries, (len(bounds) - 1, size))
    counts.sum_duplicates()
    return counts


def inverse_frequencies(counts: csr_matrix, least: int = 1) -> Array:
    """(size,) each word's weight: none for a mark, or for a word in fewer than `least` texts."""
    texts = np.bincount(counts.indices, minlength=counts.shape[1])
    texts[: len(SPECIAL_WORDS)] = 0
    weights = np.log((counts.shape[0] + 1) / np.maximum(texts, 1))
    return np.where(texts >= least, weights, 0).astype(np.float32)


def unit_vectors(counts: csr_matrix, idf: Array) -> csr_matrix:
    """Rows of (1 + ln count) × idf, of length one unless they are empty."""
    vectors = counts.copy()
    vectors.data = (1 + np.log(vectors.data)) * idf[vectors.indices]
    vectors.eliminate_zeros()
    lengths = np.sqrt(np.asarray(vectors.power(2).sum(axis=1)).ravel())
    vectors.data /= np.repeat(lengths, np.diff(vectors.indptr))
    return vectors


def query_vectors(texts: Sequence[Array], idf: Array) -> csr_matrix:
    bounds = np.cumsum([0, *map(len, texts)])
    return unit_vectors(term_counts(np.concatenate(texts), bounds, len(idf)), idf)


class PassageIndex:
    """An inverted file. Stop words are those with the highest `frequencies`, (words,)."""

    def __init__(self, collection: Collection, frequencies: Array) -> None:
        size = len(frequencies)
        counts = term_counts(collection.text, collection.bounds, size)
        self._idf = inverse_frequencies(counts)
        self._idf[np.argsort(-frequencies)[: min(_STOP_WORDS, int(_STOP_SHARE * size))]] = 0
        self.postings = unit_vectors(counts, self._idf).T.tocsr()  # (words, passages)

    def search(self, text: Array, most: int) -> Array:
        """The passages that share a word with `text`, best first."""
        cosines = query_vectors([text], self._idf) @ self.postings
        return cosines.indices[np.lexsort((cosines.indices, -cosines.data))[:most]]
