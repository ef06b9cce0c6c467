"""How well a model's words and n-grams cover the reference: perplexity and OOV rate."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from orchestrator.formats.wording import first_wording
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lexicon.lexicon import UNKNOWN
from orchestrator.records import Array
from orchestrator.scoring.run import Scores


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
        perplexity = math.exp(-self.logprob / max(self.words - self.oov + self.sentences, 1))
        return {
            "words": self.words,
            "oov": self.oov,
            "oov_rate": round(100 * self.oov / max(self.words, 1), 4),
            "perplexity": round(perplexity, 2),
        }


def describe_coverage(language: Language, scores: Scores) -> dict[str, Any]:
    """The figures of the scored segments' text, and of each label's, under the full n-gram model.

    The first of any alternatives is taken. A Chinese word counts as the known words that spell it,
    as it does for the decoder.
    """
    total, labels = Coverage(), defaultdict[str, Coverage](Coverage)
    lines, marked = [s.line for s in scores.final.segments], scores.reference.kind != "manifests"
    texts = [first_wording(line.text, line.place) if marked else line.text for line in lines]
    # Unintelligible speech is no word that the vocabulary lacks.
    sentences = transcript_words(language, [text.replace(UNKNOWN, " ") for text in texts])
    for line, words in zip(lines, sentences, strict=True):
        if words:
            coverage = Coverage.of(words, language.full.logprobs([words]))
            total += coverage
            for label in set(line.labels):
                labels[label] += coverage
    return total.figures() | {"labels": {name: labels[name].figures() for name in sorted(labels)}}
