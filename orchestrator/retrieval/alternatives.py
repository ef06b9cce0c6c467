"""The expected count of each term in confusion networks, so that losing words are found too."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

from orchestrator.lexicon.frequencies import mandarin_frequencies
from orchestrator.records import Utterance
from orchestrator.retrieval.scales import (
    CHARACTERS,
    PAIRS,
    PHONES,
    SCALES,
    SYLLABLES,
    WORDS,
    Said,
    language_of,
    stem,
)
from orchestrator.retrieval.sounds import syllable
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import has_han, split_tokens
from orchestrator.text.wordseg import segment

LEAST_COUNT = 0.01  # a term or a path that is less likely is not indexed
_LONGEST_WORD = 4  # characters

Network = Sequence[Mapping[str, float]]  # each slot's posteriors; "" is no token
Counts = dict[str, dict[str, float]]  # by scale and term


@lru_cache(1 << 16)
def folded(token: str) -> tuple[str, ...]:
    """A recogniser's token in the form that a query for it has; usually that is one token."""
    return tuple(normalize(token, language_of(token)))


def best_words(utterance: Utterance) -> list[tuple[str, float]]:
    """The words of the transcript, each with the confidence of its weakest token."""
    said = [(part, token.confidence) for token in utterance.tokens for part in folded(token.text)]
    confidences = (confidence for _, confidence in said)
    return [
        (word, min(next(confidences) for _ in split_tokens(word)))
        for word in segment([part for part, _ in said])
    ]


def expected_counts(utterances: Iterable[Utterance]) -> Counts:
    """Sum the posteriors of every term. Whatever the transcript shows gets at least the least.

    Phones are there to find what was misheard, so the transcript's count in full.
    """
    counts: Counts = {scale: defaultdict(float) for scale in SCALES}
    for utterance in utterances:
        best = best_words(utterance)
        shown = Said.of([word for word, _ in best]).terms()
        network = _network(utterance)
        sounds = [_merged(slot, _sound) for slot in network]
        for word, posterior in [*best, *_other_words(network)]:
            counts[WORDS][stem(word)] += posterior
        for (token,), posterior in paths(network, 1):
            if has_han(token):
                counts[CHARACTERS][token] += posterior
        for path, posterior in paths(sounds, 2):
            if " " not in path:
                counts[SYLLABLES if len(path) == 1 else PAIRS]["".join(path)] += posterior
        for triple in shown[PHONES]:
            counts[PHONES][triple] += 1
        for scale, found in shown.items():
            for term in found:
                counts[scale][term] = max(counts[scale][term], LEAST_COUNT)
    return counts


def paths(network: Network, longest: int) -> Iterator[tuple[tuple[str, ...], float]]:
    """Each occurrence of up to `longest` tokens in a row, with its probability.

    A path may pass over slots where they have no token.
    """
    growing: dict[tuple[str, ...], float] = {}
    for slot in network:
        skip = slot.get("", 0.0)
        following = {path: p * skip for path, p in growing.items() if p * skip >= LEAST_COUNT}
        for path, before in [((), 1.0), *growing.items()]:
            for token, posterior in slot.items():
                if token and (p := before * posterior) >= LEAST_COUNT:
                    longer = (*path, token)
                    yield longer, p
                    if len(longer) < longest:
                        following[longer] = following.get(longer, 0.0) + p
        growing = following


def _network(utterance: Utterance) -> Network:
    """Without a confusion network, each token competes with something unknown."""
    if utterance.slots:
        return [_merged(s.posteriors, lambda t: "".join(folded(t))) for s in utterance.slots]
    return [{part: token.confidence} for token in utterance.tokens for part in folded(token.text)]


def _merged(slot: Mapping[str, float], rename: Callable[[str], str]) -> dict[str, float]:
    merged: dict[str, float] = defaultdict(float)
    for token, posterior in slot.items():
        merged[token and rename(token)] += posterior
    # Were a slot to add up to more than one, the paths through it would multiply without bound.
    total = max(math.fsum(merged.values()), 1.0)
    return {token: posterior / total for token, posterior in merged.items()}


def _sound(token: str) -> str:
    """A space stands for any word that is no Chinese character."""
    return syllable(token) if len(token) == 1 and has_han(token) else " "


def _other_words(network: Network) -> Iterator[tuple[str, float]]:
    """The words that need a losing token. Chinese ones are those of jieba's dictionary."""
    winners = [max(slot, key=slot.__getitem__, default="") for slot in network]
    for slot, winner in zip(network, winners, strict=True):
        for token, posterior in slot.items():
            if token not in ("", winner) and not has_han(token):
                yield token, posterior
    if has_han(shown := "".join(winners)):
        for path, posterior in paths(network, _LONGEST_WORD):
            word = "".join(path)
            if len(path) > 1 and word not in shown and word in mandarin_frequencies():
                yield word, posterior
