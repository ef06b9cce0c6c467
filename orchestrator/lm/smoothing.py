"""The estimators by name: Kneser-Ney, Witten-Bell (1991), and Good-Turing (Katz 1987).

Each takes encoded text, the words, an order, and the `prior` that unigrams are interpolated with.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from orchestrator.lm.counts import Encoded, Level, count_ngrams, discounted_model
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.ngram import NgramModel
from orchestrator.records import Array

_RELIABLE = 7  # Katz leaves counts above this as they are


def witten_bell(
    text: Encoded, words: Sequence[str], order: int, *, prior: Array | None = None
) -> NgramModel:
    """Interpolated: a history trusts the order below once for each word that it was seen with."""

    def discount(level: Level) -> Array:
        kinds = level.history_sums(level.count > 0)
        return np.asarray(level.count * kinds / (level.history_sums(level.count) + kinds).clip(1))

    return discounted_model(count_ngrams(text, len(words), order), words, discount, prior)


def good_turing(
    text: Encoded, words: Sequence[str], order: int, *, prior: Array | None = None
) -> NgramModel:
    """Backing off. A history none of whose counts is discounted counts one unseen word more."""

    def discount(level: Level) -> Array:
        counts = np.minimum(level.count, _RELIABLE + 2).astype(np.int64)
        taken = level.count * (
            1 - _katz_ratios(np.bincount(counts, minlength=_RELIABLE + 3))[counts]
        )
        spare = level.count / (level.history_sums(level.count) + 1)
        return np.where(level.history_sums(taken) > 0, taken, spare)

    levels = count_ngrams(text, len(words), order)
    return discounted_model(levels, words, discount, prior, interpolated=False)


def _katz_ratios(sizes: Array) -> Array:
    """The share that is kept of each count, from the number of n-grams that have each count.

    Where these are too few to give shares between 0 and 1, fewer counts are discounted.
    """
    ratios = np.ones(len(sizes))
    for limit in range(_RELIABLE, 1, -1):
        count = np.arange(1, limit + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            common = (limit + 1) * sizes[limit + 1] / sizes[1]
            kept = ((count + 1) * sizes[count + 1] / (count * sizes[count]) - common) / (1 - common)
        if np.all((kept > 0) & (kept <= 1)):
            ratios[count] = kept
            break
    return ratios


ESTIMATORS: dict[str, Callable[..., NgramModel]] = {
    "kneser_ney": estimate_encoded,
    "witten_bell": witten_bell,
    "good_turing": good_turing,
}
