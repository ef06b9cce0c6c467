"""Words as sequences of phones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from orchestrator.jobs.fingerprint import fingerprint

SILENCE = "SIL"
SPOKEN_NOISE = "SPN"
UNKNOWN = "<unk>"

Pronunciation = tuple[str, ...]


@dataclass(frozen=True)
class Lexicon:
    """Silence is phone 0 and spoken noise, which pronounces "<unk>", is phone 1."""

    phones: tuple[str, ...]
    pronunciations: dict[str, tuple[tuple[str, ...], ...]]  # the likeliest first
    questions: tuple[tuple[str, ...], ...]  # classes of phones, for decision trees
    # Of some words: the log of each pronunciation's probability over that of the likeliest.
    priors: dict[str, tuple[float, ...]] = field(default_factory=dict)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(repr((self.phones, self.pronunciations, self.questions, self.priors)))


def make_lexicon(
    pronunciations: Mapping[str, Sequence[Pronunciation]], classes: Iterable[Iterable[str]]
) -> Lexicon:
    """A lexicon over just the phones that the words use, with the classes cut down to those."""
    entries = {word: tuple(variants) for word, variants in pronunciations.items()}
    entries[UNKNOWN] = ((SPOKEN_NOISE,),)
    used = {phone for variants in entries.values() for variant in variants for phone in variant}
    used -= {SILENCE, SPOKEN_NOISE}
    questions = [(SILENCE, SPOKEN_NOISE), *(tuple(sorted(used.intersection(c))) for c in classes)]
    phones = (SILENCE, SPOKEN_NOISE, *sorted(used))
    return Lexicon(phones, entries, tuple(dict.fromkeys(filter(None, questions))))
