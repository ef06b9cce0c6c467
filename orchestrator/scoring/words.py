"""A CTM against a reference, segment by segment as sclite does it."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from orchestrator.formats.ctm import CtmLine
from orchestrator.formats.stm import StmLine
from orchestrator.scoring.align import Edit, ErrorCounts, align
from orchestrator.scoring.reference import Reference
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import join_tokens

UNITS = ("word", "char")

_SUREST = 1 - 1e-7  # confidences are kept this far from 0 and 1, as sclite keeps them


@dataclass(frozen=True)
class Pair:
    """One step of an alignment. The side that has no token is empty."""

    edit: Edit
    reference: str
    hypothesis: str
    confidence: float | None


@dataclass(frozen=True)
class ScoredSegment:
    line: StmLine
    pairs: list[Pair]

    @cached_property
    def counts(self) -> ErrorCounts:
        return ErrorCounts.of(pair.edit for pair in self.pairs)


@dataclass(frozen=True)
class WordScore:
    segments: list[ScoredSegment]
    unheard: list[str]  # recordings of which the hypothesis has no word

    @cached_property
    def counts(self) -> ErrorCounts:
        return sum((segment.counts for segment in self.segments), ErrorCounts())

    def by(self, keys: Callable[[StmLine], Iterable[str]]) -> dict[str, ErrorCounts]:
        """Counts under each key that `keys` gives a segment."""
        groups: dict[str, ErrorCounts] = defaultdict(ErrorCounts)
        for segment in self.segments:
            for key in set(keys(segment.line)) if segment.pairs else ():
                groups[key] += segment.counts
        return dict(sorted(groups.items()))

    def commonest(self, edit: Edit, limit: int) -> list[tuple[tuple[str, str], int]]:
        pairs = (p for segment in self.segments for p in segment.pairs if p.edit == edit)
        return Counter((p.reference, p.hypothesis) for p in pairs).most_common(limit)

    @cached_property
    def cross_entropy(self) -> float | None:
        """NIST's normalised cross entropy: 1 is perfect, 0 no better than a constant confidence.

        None where a token has no confidence from 0 to 1, or all are right, or all wrong.
        """
        heard = [p for segment in self.segments for p in segment.pairs if p.edit != "D"]
        right, entropy = self.counts.correct, 0.0
        if not 0 < right < len(heard):
            return None
        for pair in heard:
            if pair.confidence is None or not 0 <= pair.confidence <= 1:
                return None
            belief = pair.confidence if pair.edit == "C" else 1 - pair.confidence
            entropy -= math.log(min(max(belief, 1 - _SUREST), _SUREST))
        prior = -sum(n * math.log(n / len(heard)) for n in (right, len(heard) - right))
        return 1 - entropy / prior


def score_words(reference: Reference, hypothesis: Iterable[CtmLine], unit: str) -> WordScore:
    segments, unheard = [], []
    for track, words in reference.sort(hypothesis).items():
        if not words:
            unheard.append(track[0])
        for line, heard in _assign(reference.tracks[track], words):
            if not line.ignored:
                segments.append(ScoredSegment(line, _pair(line, heard, reference.lang, unit)))
    return WordScore(segments, list(dict.fromkeys(unheard)))


def _assign(
    lines: Sequence[StmLine], words: Sequence[CtmLine]
) -> Iterator[tuple[StmLine, Sequence[CtmLine]]]:
    """Each segment takes the words whose middle comes before its end; the last takes the rest.

    So a word between two segments is never lost: it goes to the later one.
    """
    words = sorted(words, key=lambda word: word.start)
    middles = [(word.start + word.end) / 2 for word in words]
    taken = 0
    for line in lines[:-1]:
        first = taken
        # sclite holds a segment's times in single precision, which settles exact ties.
        end = float(np.float32(line.segment.end))
        while taken < len(words) and middles[taken] < end:
            taken += 1
        yield line, words[first:taken]
    yield lines[-1], words[taken:]


def _pair(line: StmLine, words: Sequence[CtmLine], lang: str, unit: str) -> list[Pair]:
    # Both sides are normalised as running text: "$5" and "million" are read together.
    said = _tokens(line.text, lang, unit)
    heard = _tokens(" ".join(word.word for word in words), lang, unit)
    spoken, guessed = iter(said), zip(heard, _confidences(words, heard, lang, unit), strict=True)
    return [
        Pair(
            edit,
            "" if edit == "I" else next(spoken),
            *(("", None) if edit == "D" else next(guessed)),
        )
        for edit in align(said, heard)
    ]


def _confidences(
    words: Sequence[CtmLine], heard: Sequence[str], lang: str, unit: str
) -> list[float | None]:
    """For each normalised token, the confidence of the written word that it comes from."""
    apart = [(token, w.confidence) for w in words for token in _tokens(w.word, lang, unit)]
    tokens, confidences = [token for token, _ in apart], [value for _, value in apart]
    if tokens == list(heard):
        return confidences
    result, position = [], 0
    for edit in align(tokens, heard):
        position += edit != "I"
        if edit != "D":  # a token that only the context gave takes after the one before it
            result.append(confidences[max(position - 1, 0)] if apart else None)
    return result


@lru_cache(maxsize=1 << 16)
def _tokens(text: str, lang: str, unit: str) -> tuple[str, ...]:
    tokens = normalize(join_tokens(text.split()), lang)
    return tuple("".join(tokens) if unit == "char" else tokens)
