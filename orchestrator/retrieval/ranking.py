"""Ordering passages for a query: BM25 with proximity, or the paper's vector space model."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, ClassVar

from tantivy import DocAddress

from orchestrator.errors import CrosspassError
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.query import Query, parse_query
from orchestrator.retrieval.scales import CHARACTERS, PAIRS, PHONES, SCALES, SYLLABLES, WORDS, Said

Ranked = list[tuple[float, DocAddress]]  # best first
Weights = Mapping[str, float]


class Bm25:
    """BM25 summed over the scales, and a bonus where the query's terms lie close together."""

    WEIGHTS: ClassVar[Weights] = {
        WORDS: 0.3,
        CHARACTERS: 1.0,
        SYLLABLES: 0.3,
        PAIRS: 1.0,
        PHONES: 0.3,
    }
    SPELLED = 4.0  # an English word has no characters and pairs to add to its weight
    PROXIMITY = 2.0
    WINDOW = 36  # words
    RERANKED = 20  # passages that can get the bonus
    POSTINGS = 30_000  # read for the terms smaller than words, rarest first

    def __init__(self, index: Index, weights: Weights | None = None) -> None:
        self.index, self.weights = index, weights or self.WEIGHTS

    def parse(self, text: str) -> Query:
        return parse_query(text)

    def rank(self, query: Query, limit: int) -> Ranked:
        weighted = [
            (scale, term, weight * (self.SPELLED if scale == WORDS and "a" <= term < "{" else 1))
            for scale, weight in self.weights.items()
            for term in query.terms[scale]
            if self.index.postings(scale, term)
        ]
        ranked = self.index.bm25(self._affordable(weighted), max(limit, self.RERANKED))
        wanted: list[dict[str, float]] = [{} for _ in Said._fields]
        for scale, term, weight in weighted:
            line, substring = Said.locate(scale, term)
            wanted[line][substring] = weight * self.index.idf(scale, term)
        for place, (score, address) in enumerate(ranked[: self.RERANKED]):
            bonus = self._best_window(self.index.said(address), wanted)
            ranked[place] = score + self.PROXIMITY * bonus, address
        return sorted(ranked, key=lambda hit: -hit[0])[:limit]

    def _affordable(self, weighted: list[tuple[str, str, float]]) -> list[tuple[str, str, float]]:
        """All words, and the rarest other terms. Common ones still count for proximity."""
        chosen = [entry for entry in weighted if entry[0] == WORDS]
        rest = sorted((self.index.postings(*e[:2]), e) for e in weighted if e[0] != WORDS)
        total = 0
        for postings, entry in rest:
            if chosen and (total := total + postings) > self.POSTINGS:
                break
            chosen.append(entry)
        return chosen

    def _best_window(self, said: Said, wanted: Sequence[Weights]) -> float:
        """The greatest weight of distinct query terms in one of the half-overlapping windows."""
        halves = max(round(2 * said.words.count(" ") / self.WINDOW), 2)
        scores = [0.0] * (halves - 1)
        for line, weights in zip(said, wanted, strict=True):
            if present := [(term, weight) for term, weight in weights.items() if term in line]:
                for i in range(halves - 1):
                    window = line[i * len(line) // halves : (i + 2) * len(line) // halves]
                    scores[i] += sum([weight for term, weight in present if term in window])
        return max(scores)


class VectorSpace:
    """Equations 6 to 8 of Chen (2006): cosines of tf-idf vectors, summed over the scales.

    A vector's length changes with every passage that is added, so it is computed when needed, and
    only for the passages that BM25 puts first.
    """

    WEIGHTS: ClassVar[Weights] = {WORDS: 1.0, SYLLABLES: 0.5, PAIRS: 0.5, PHONES: 1.0}
    CANDIDATES = 1000

    def __init__(self, index: Index, weights: Weights | None = None) -> None:
        self.index, self.weights = index, weights or self.WEIGHTS
        self._idf = lru_cache(1 << 16)(self._inverse_frequency)
        self._vectors = lru_cache(self.CANDIDATES)(self._passage_vectors)

    def parse(self, text: str) -> Query:
        return parse_query(text, keep_question_words=True)

    def rank(self, query: Query, limit: int) -> Ranked:
        weighted = [(s, term, w) for s, w in self.weights.items() for term in query.terms[s]]
        asked = [(w, self._unit_vector(s, query.terms[s])) for s, w in self.weights.items()]
        ranked = []
        for _, address in self.index.bm25(weighted, max(limit, self.CANDIDATES)):
            vectors = self._vectors(address.segment_ord, address.doc)
            score = 0.0
            for (weight, vector), own in zip(asked, vectors, strict=True):
                score += weight * math.fsum(
                    [vector[t] * own[t] for t in vector.keys() & own.keys()]
                )
            ranked.append((score, address))
        return sorted(ranked, key=lambda hit: -hit[0])[:limit]

    def _passage_vectors(self, segment: int, number: int) -> list[dict[str, float]]:
        found = self.index.said(DocAddress(segment, number)).terms()
        return [self._unit_vector(scale, Counter(found[scale])) for scale in self.weights]

    def _unit_vector(self, scale: str, counts: Mapping[str, int]) -> dict[str, float]:
        vector = {term: (1 + math.log(c)) * self._idf(scale, term) for term, c in counts.items()}
        length = math.hypot(*vector.values())
        return {term: value / length for term, value in vector.items() if value}

    def _inverse_frequency(self, scale: str, term: str) -> float:
        frequency = self.index.live_frequency(scale, term)
        return math.log(self.index.size / max(frequency, 1)) if frequency else 0.0


Ranker = Bm25 | VectorSpace
_RANKINGS: dict[str, type[Ranker]] = {"bm25": Bm25, "vsm": VectorSpace}


def make_ranker(index: Index, ranking: str = "bm25", scales: Any = None) -> Ranker:
    """`scales` is as the user gave it: nothing, a name, a list of names, or names with weights."""
    if ranking not in _RANKINGS:
        raise CrosspassError(f"ranking={ranking} is unknown. Use {' or '.join(_RANKINGS)}.")
    kind = _RANKINGS[ranking]
    if scales is None:
        return kind(index)
    if not isinstance(scales, Mapping):
        names = map(str, scales if isinstance(scales, list) else [scales])
        scales = {name: kind.WEIGHTS.get(name, 1.0) for name in names}
    if not scales or not all(
        name in SCALES and isinstance(weight, int | float) and 0 < weight < math.inf
        for name, weight in scales.items()
    ):
        raise CrosspassError(
            f"scales= takes some of {', '.join(SCALES)}. Write scales=[words,syllables], or give "
            "weights above 0 as 'scales={words:1,syllables:0.5}'."
        )
    return kind(index, scales)
