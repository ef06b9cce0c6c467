"""How well a model's words and n-grams cover the reference: perplexity and OOV rate."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from orchestrator.formats.stm import StmLine
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lexicon.lexicon import UNKNOWN
from orchestrator.records import Array


@dataclass(frozen=True)
class Coverage:
    """Adds up over sentences."""

    sentences: int = 0
    words: int = 0
    oov: int = 0  # of `words`, those outside the vocabulary
    logprob: float = 0.0  # natural; of the other words and the ends of the sentences

    @classmethod
    def of(cls, words: Sequence[str], logprobs: Array) -> Coverage:
        known = [word != UNKNOWN for word in words]
        return cls(1, len(words), known.count(False), float(logprobs[[*known, True]].sum()))

    def __add__(self, other: Coverage) -> Coverage:
        return Coverage(
            self.sentences + other.sentences,
            self.words + other.words,
            self.oov + other.oov,
            self.logprob + other.logprob,
        )

    def figures(self) -> dict[str, Any]:
        """The perplexity is SRILM's: over known words and sentence ends."""
        perplexity = math.exp(-self.logprob / (self.words - self.oov + self.sentences))
        return {
            "words": self.words,
            "oov": self.oov,
            "oov_rate": round(100 * self.oov / self.words, 4),
            "perplexity": round(perplexity, 2),
        }


def describe_coverage(language: Language, texts: Sequence[tuple[StmLine, str]]) -> dict[str, Any]:
    """The figures of all the segments' texts, and of each label's, under the full n-gram model.

    A Chinese word counts as the known words that spell it, as it does for the decoder.
    """
    total, labels = Coverage(), defaultdict[str, Coverage](Coverage)
    sentences = transcript_words(language, [text for _, text in texts])
    for (line, _), words in zip(texts, sentences, strict=True):
        if words:
            coverage = Coverage.of(words, language.full.logprobs([words]))
            total += coverage
            for label in set(line.labels):
                labels[label] += coverage
    return total.figures() | {"labels": {name: labels[name].figures() for name in sorted(labels)}}
