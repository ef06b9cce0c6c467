"""Choosing text like the transcripts from a collection, as ISL's RT-06S system did from the web.

Queries pair the transcripts' commonest phrases with each other and with topic phrases. Of the
passages that they find, those of lowest perplexity are kept.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_matrix

from orchestrator.lm.collection import Collection
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.ngram import SPECIAL_WORDS
from orchestrator.lm.vectors import inverse_frequencies, term_counts
from orchestrator.records import Array

_GENERAL_PHRASES = 500  # of three words, and as many of four
_TOPIC_PHRASES = 1400
_SALIENT = 0.1  # the share of a passage's bigrams that keep their weight
_STOP_WORDS = 150  # the collection's commonest
_QUERIES = 14_000  # of each kind
_HITS = 20  # a query
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def select(
    collection: Collection, spoken: Array, topical: Collection, words: Sequence[str], share: float
) -> Array:
    """The passages to keep, in order: at most `share` of the collection.

    `spoken` is the encoded transcripts, and `topical` is text on the subjects to be expected.
    """
    counts = np.bincount(collection.text, minlength=len(words))
    found = retrieve(collection, general_phrases(spoken), topic_phrases(topical, counts))
    model = estimate_encoded(spoken, words, 3, prior=counts + 1)
    totals = np.add.reduceat(model.score(collection.text.astype(np.int32)), collection.bounds[:-1])
    ranked = found[np.argsort(-(totals / np.diff(collection.bounds))[found], kind="stable")]
    return np.sort(ranked[: max(1, round(share * len(collection)))])


def phrase_keys(text: Array, length: int) -> Array:
    """(words,) a hash of the phrase that begins at each word; 0 if it has a mark or runs out."""
    keys = np.zeros(len(text), np.uint64)
    if len(text) >= length:
        whole = keys[: len(text) - length + 1]
        for column in sliding_window_view(text, length).T:
            whole[:] = (whole + column.astype(np.uint64)) * _MULTIPLIER
        whole[sliding_window_view(text < len(SPECIAL_WORDS), length).any(axis=1)] = 0
    return keys


def general_phrases(spoken: Array) -> Array:
    """The keys of the commonest phrases of three and of four words."""
    chosen = []
    for length in (3, 4):
        keys = phrase_keys(spoken, length)
        keys, counts = np.unique(keys[keys > 0], return_counts=True)
        chosen.append(keys[np.argsort(-counts, kind="stable")[:_GENERAL_PHRASES]])
    return np.concatenate(chosen)


def topic_phrases(topical: Collection, frequencies: Array) -> Array:
    """The keys of the bigrams without stop words whose salient TF-IDF weights sum highest."""
    marks = len(SPECIAL_WORDS)  # columns that `inverse_frequencies` gives no weight
    keys, first, index = np.unique(
        phrase_keys(topical.text, 2), return_index=True, return_inverse=True
    )
    weights = term_counts(index + marks, topical.bounds, len(keys) + marks)
    idf = inverse_frequencies(weights)
    idf[marks:][keys == 0] = 0
    weights.data *= idf[weights.indices]
    for row in np.split(weights.data, weights.indptr[1:-1]):
        if len(row):
            row[row < np.quantile(row, 1 - _SALIENT)] = 0
    sums = np.asarray(weights.sum(axis=0)).ravel()[marks:]
    stopped = np.isin(
        topical.text, np.argsort(-frequencies)[: min(_STOP_WORDS, len(frequencies) // 10)]
    )
    sums[(stopped | np.roll(stopped, -1))[first]] = 0
    best = np.argsort(-sums, kind="stable")[:_TOPIC_PHRASES]
    return np.asarray(keys[best[sums[best] > 0]])


def retrieve(collection: Collection, general: Array, topics: Array) -> Array:
    """The best passages of each query: each of its two phrases counts by its rarity."""
    phrases = np.concatenate((general, topics))
    if not len(general):
        return np.zeros(0, np.int64)
    order, rows, columns = np.argsort(phrases), [], []
    for length in (2, 3, 4):
        keys = phrase_keys(collection.text, length)
        nearest = order[np.searchsorted(phrases[order], keys).clip(max=len(phrases) - 1)]
        places = np.flatnonzero(phrases[nearest] == keys)
        rows.append(nearest[places])
        columns.append(np.searchsorted(collection.bounds, places, "right") - 1)
    cells = np.concatenate(rows), np.concatenate(columns)
    postings = csr_matrix((np.ones(len(cells[0])), cells), (len(phrases), len(collection)))
    passages = np.diff(postings.indptr)
    idf = np.log((len(collection) + 1) / passages.clip(1))
    postings.data = np.repeat(idf, passages) * (2 - 1 / postings.data)  # repeats count for little
    random = np.random.default_rng(0)
    partners = [random.integers(len(general), size=_QUERIES)]
    if len(topics):
        partners.append(random.integers(len(general), len(phrases), _QUERIES))
    found = np.zeros(len(collection), bool)
    for batch in np.split(np.concatenate(partners), _QUERIES // 100):
        scores = postings[batch] + postings[random.integers(len(general), size=len(batch))]
        for low, high in zip(scores.indptr[:-1], scores.indptr[1:], strict=True):
            found[scores.indices[low:high][np.argsort(-scores.data[low:high])[:_HITS]]] = True
    return np.flatnonzero(found)
