"""A lattice of the Mandarin words that sound like what a recogniser wrote.

Each slot of its confusion network is widened to the characters with the same or a near reading,
and every word of the vocabulary that these spell becomes an arc.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.decoding.confusion import Slot
from orchestrator.decoding.lattice import Lattice
from orchestrator.lexicon.lexicon import UNKNOWN
from orchestrator.lexicon.mandarin import pronounce
from orchestrator.lm.ngram import NgramModel
from orchestrator.records import Array
from orchestrator.text.tokens import has_han

# Sounds that accents merge, or that a poor channel does.
_NEAR_INITIALS = "z zh, c ch, s sh, n l, l r, f h, b p, d t, g k, j q, q x, zh ch, z c, j zh, x sh"
_NEAR_FINALS = "an ang, en eng, in ing, ian iang, uan uang, ii iii, i v, ian van, in vn, uo ou"
# How likely a syllable is to be written as another, relative to being written as itself.
_OTHER_TONE, _NEAR, _FAR = 0.2, 0.05, 0.002

# The exponents of a character's score, which is a product of these three.
_WRITTEN = 0.4  # the recogniser's posterior for it
_SOUND = 0.5  # how well its reading fits what the recogniser heard
_CONTEXT = 0.35  # its probability between its neighbours, under a masked language model
# The first and the last already favour common characters, and the lattice's LM does so again.
_WRITTEN_PRIOR, _CONTEXT_PRIOR = 0.3, 0.5
_USUAL_COMMONNESS = -7.0
_UNLISTED = 1e-4  # the least posterior of a homophone
_LEAST_CONTEXT = 1e-7

_MOST_CHARACTERS = 20  # in a slot
_BEAM = 14.0  # by which a word's score may fall below that of the best characters


@dataclass(frozen=True)
class Homophones:
    """The readings of characters, one row for each reading."""

    characters: tuple[str, ...]
    commonness: Array  # (characters,) the log of each one's share of running text
    owner: Array  # (readings,) ascending indices into `characters`
    syllable: Array  # (readings,) indices into `syllables`
    syllables: tuple[tuple[str, str], ...]  # an initial, and a final with its tone

    @classmethod
    def of(cls, lm: NgramModel) -> Homophones:
        """For the characters of a model's vocabulary."""
        shares: dict[str, float] = defaultdict(float)
        for word, share in zip(lm.words, np.exp(lm.logprob[: len(lm.words)]).tolist(), strict=True):
            for character in word:
                shares[character] += share
        readings = {c: found for c in shares if has_han(c) and (found := pronounce(c))}
        syllables = sorted({(own[0], own[1]) for found in readings.values() for own in found})
        number = {syllable: index for index, syllable in enumerate(syllables)}
        owner = np.repeat(np.arange(len(readings)), [len(found) for found in readings.values()])
        rows = [number[own[0], own[1]] for found in readings.values() for own in found]
        return cls(
            tuple(readings),
            np.log([shares[c] for c in readings]),
            owner,
            np.array(rows),
            tuple(syllables),
        )

    @cached_property
    def ids(self) -> dict[str, int]:
        return {character: index for index, character in enumerate(self.characters)}

    @cached_property
    def offsets(self) -> Array:
        return np.searchsorted(self.owner, np.arange(len(self.characters) + 1))

    @cached_property
    def likeness(self) -> Array:
        """(syllables, syllables), 1 on the diagonal."""
        initials, finals = zip(*self.syllables, strict=True)
        return np.asarray(
            _likeness(initials, _NEAR_INITIALS, _FAR)
            * _likeness([final[:-1] for final in finals], _NEAR_FINALS, _FAR)
            * _likeness([final[-1] for final in finals], "", _OTHER_TONE)
        )

    def widen(self, slot: Slot, context: Array | None = None) -> dict[str, float]:
        """The candidates for a slot that has a character, with log scores that fall from 0.

        `context` is the probability of each of the `characters` at this place.
        """
        written, heard = np.zeros(len(self.characters)), np.zeros(len(self.syllables))
        for token, posterior in slot.posteriors.items():
            if (index := self.ids.get(token)) is not None:
                written[index] = posterior
                rows = self.syllable[self.offsets[index] : self.offsets[index + 1]]
                heard += posterior * self.likeness[rows].max(axis=0)
        sound = np.maximum.reduceat(heard[self.syllable], self.offsets[:-1]) / written.sum()
        written *= np.exp(-_WRITTEN_PRIOR * (self.commonness - _USUAL_COMMONNESS))
        written += (_UNLISTED + slot.posteriors.get(UNKNOWN, 0.0)) * sound
        scores = _WRITTEN * np.log(written) + _SOUND * np.log(sound)
        if context is not None:
            scores += _CONTEXT * (
                np.log(context + _LEAST_CONTEXT) - _CONTEXT_PRIOR * self.commonness
            )
        # Ties, which unlisted homophones are, go to the commoner character.
        count = min(_MOST_CHARACTERS, len(scores))
        kept = np.argpartition(-scores - 0.3 * self.commonness, count - 1)[:count]
        kept = kept[np.argsort(-scores[kept])]
        return {self.characters[index]: scores[index] - scores[kept[0]] for index in kept}


def _likeness(sounds: Sequence[str], pairs: str, far: float) -> Array:
    names, which = np.unique(sounds, return_inverse=True)
    close = {frozenset(pair.split()) for pair in pairs.split(",")}
    table = [[1 if a == b else _NEAR if {a, b} in close else far for a in names] for b in names]
    return np.asarray(np.array(table, np.float32)[which][:, which])


def word_prefixes(words: Iterable[str]) -> dict[str, bool]:
    """Every beginning of a Chinese word, and whether it is a word itself."""
    whole = {word: True for word in words if not word.isascii()}
    return {word[:end]: False for word in whole for end in range(1, len(word))} | whole


def spell_words(candidates: Sequence[dict[str, float]], prefixes: dict[str, bool]) -> Lattice:
    """The words that the candidates spell. A node's time is the number of slots before it."""
    words, arcs = {"": 0}, []
    for first, opening in enumerate(candidates):
        paths, last = list(opening.items()), first + 1
        while paths:
            for text, score in paths:
                if last == first + 1 or prefixes[text]:
                    arcs.append((first, last, words.setdefault(text, len(words)), score))
            following = candidates[last] if last < len(candidates) else {}
            paths = [
                (text + character, score + step)
                for text, score in paths
                for character, step in following.items()
                if score + step > -_BEAM and text + character in prefixes
            ]
            last += 1
    source, target, word = np.array([arc[:3] for arc in arcs], np.int32).T.copy()
    acoustic = np.array([arc[3] for arc in arcs], np.float32)
    times = np.arange(len(candidates) + 1, dtype=np.float64)
    return Lattice(tuple(words), times, source, target, word, acoustic, np.zeros_like(acoustic))
