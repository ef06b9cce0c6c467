"""N-gram models to and from ARPA files."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.arpa import Section, read_arpa, write_arpa
from orchestrator.lm.ngram import (
    BEGIN,
    END,
    IMPOSSIBLE,
    SPECIAL_WORDS,
    NgramModel,
    from_tree,
    order_bounds,
)
from orchestrator.records import Array

log = logging.getLogger(__name__)


def load_arpa(path: Path, encoding: str | None = None) -> NgramModel:
    """Read a model. N-grams whose history the file lacks are left out, as in Kaldi."""
    names, sections = read_arpa(path, encoding)
    names = [name.lower() if name.lower() in SPECIAL_WORDS else name for name in names]
    for mark in SPECIAL_WORDS[:2]:
        if mark not in names:
            raise CrosspassError(f"{path}: {mark} is not among the 1-grams. Add it there.")
    ids = {word: i for i, word in enumerate(dict.fromkeys((*SPECIAL_WORDS, *names)))}
    renaming, size = np.array([ids[name] for name in names], np.int64), len(ids)
    # Keys are parent * size + word, so they ascend over the whole tree.
    keys = np.arange(size, dtype=np.int64) - size
    logprob, backoff = np.full(size, IMPOSSIBLE), np.zeros(size)
    unigrams = renaming[sections[0].ngrams[:, 0]]
    logprob[unigrams], backoff[unigrams] = sections[0].logprob, sections[0].backoff
    logprob[BEGIN] = IMPOSSIBLE
    last = 0  # where the highest order begins
    for section in sections[1:]:
        ngrams = renaming[section.ngrams]
        parent = _find(keys, ngrams[:, :-1], size)
        if orphans := int((parent < 0).sum()):
            log.warning("%s: %d n-grams are left out: their history is missing", path, orphans)
        within = (ngrams[:, :-1] != END).all(axis=1) & (ngrams[:, 1:] != BEGIN).all(axis=1)
        usable = np.flatnonzero((parent >= 0) & within)
        new, first = np.unique(parent[usable] * size + ngrams[usable, -1], return_index=True)
        last, keys = len(keys), np.concatenate((keys, new))
        logprob = np.concatenate((logprob, section.logprob[usable[first]]))
        backoff = np.concatenate((backoff, section.backoff[usable[first]]))
    backoff[last:] = 0
    return from_tree(tuple(ids), keys // size, keys % size, logprob, backoff)


def save_arpa(path: Path, model: NgramModel) -> None:
    parent, backoff = model.parents(), np.zeros(len(model.word))
    backoff[model.entries()] = model.backoff_weight[1:]
    bounds = order_bounds(parent)
    sections: list[Section] = []
    for n in range(1, len(bounds)):
        span = slice(bounds[n - 1], bounds[n])
        ngrams = model.word[span, None]
        if sections:
            ngrams = np.hstack((sections[-1].ngrams[parent[span] - bounds[n - 2]], ngrams))
        sections.append(Section(ngrams, model.logprob[span], backoff[span]))
    if backoff[span].any():  # readers ignore back-off weights at the highest order
        sections.append(Section(np.zeros((0, len(bounds)), np.int32), np.zeros(0), np.zeros(0)))
    write_arpa(path, model.words, sections)


def respell(
    model: NgramModel, spellings: Sequence[str | None], added: Sequence[str] = ()
) -> NgramModel:
    """Give each word a new, distinct spelling, or drop it and its n-grams for None.

    The probabilities that remain are untouched, so a history may then sum to less than one.
    Words in `added` join the vocabulary with no probability.
    """
    wanted = np.array([spelling is not None for spelling in spellings])
    parent, backoff = model.parents(), np.zeros(len(model.word))
    backoff[model.entries()] = model.backoff_weight[1:]
    keep = wanted[model.word]
    for _ in range(1, model.order):
        keep[len(wanted) :] &= keep[parent[len(wanted) :]]
    words = [spelling for spelling in spellings if spelling is not None]
    places = np.append(np.cumsum(keep) - 1, -1)
    places[len(wanted) : -1] += len(added)
    at = [len(words)] * len(added)
    return from_tree(
        [*words, *added],
        np.insert(places[parent[keep]], at, -1),
        np.insert(places[model.word[keep]], at, len(words) + np.arange(len(added))),
        np.insert(model.logprob[keep], at, IMPOSSIBLE),
        np.insert(backoff[keep], at, 0),
    )


def _find(keys: Array, ngrams: Array, size: int) -> Array:
    """The place of each n-gram in the tree, or -1."""
    place = ngrams[:, 0]
    for column in ngrams.T[1:]:
        wanted = place * size + column
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        place = np.where((place >= 0) & (keys[found] == wanted), found, -1)
    return place
