"""Words as sequences of phones."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from orchestrator.jobs.fingerprint import fingerprint

SILENCE = "SIL"
SPOKEN_NOISE = "SPN"
UNKNOWN = "<unk>"
_LEAST_PRIOR = 1e-10  # stands for a probability of zero

Pronunciation = tuple[str, ...]
Entries = dict[str, list[Pronunciation]]


@dataclass(frozen=True)
class Lexicon:
    """Silence is phone 0 and spoken noise, which pronounces "<unk>", is phone 1."""

    phones: tuple[str, ...]
    pronunciations: dict[str, tuple[tuple[str, ...], ...]]  # the likeliest first
    questions: tuple[tuple[str, ...], ...]  # classes of phones, for decision trees
    # Of some words: the log of each pronunciation's probability over that of the likeliest.
    priors: dict[str, tuple[float, ...]] = field(default_factory=dict)
    states: dict[str, int] = field(default_factory=dict)  # of phones whose HMMs do not have three

    def priors_of(self, word: str) -> tuple[float, ...]:
        return self.priors.get(word) or (0.0,) * len(self.pronunciations[word])

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(
            repr((self.phones, self.pronunciations, self.questions, self.priors)), self.states
        )


def make_lexicon(
    pronunciations: Mapping[str, Sequence[Pronunciation]],
    classes: Iterable[Iterable[str]],
    weights: Mapping[str, Mapping[Pronunciation, float]] | None = None,
) -> Lexicon:
    """A lexicon over just the phones that the words use, with the classes cut down to those.

    A word gets priors if `weights` has unequal probabilities for all its pronunciations.
    """
    entries = {word: tuple(variants) for word, variants in pronunciations.items()}
    entries[UNKNOWN] = ((SPOKEN_NOISE,),)
    used = {phone for variants in entries.values() for variant in variants for phone in variant}
    used -= {SILENCE, SPOKEN_NOISE}
    questions = [(SILENCE, SPOKEN_NOISE), *(tuple(sorted(used.intersection(c))) for c in classes)]
    phones = (SILENCE, SPOKEN_NOISE, *sorted(used))
    priors = {}
    for word, given in (weights or {}).items():
        if given.keys() == set(entries.get(word, ())) and len(set(given.values())) > 1:
            entries[word] = tuple(sorted(entries[word], key=given.__getitem__, reverse=True))
            shares = (given[variant] / given[entries[word][0]] for variant in entries[word])
            priors[word] = tuple(math.log(max(share, _LEAST_PRIOR)) for share in shares)
    return Lexicon(phones, entries, tuple(dict.fromkeys(filter(None, questions))), priors)
