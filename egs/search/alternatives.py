"""How many of a reference's content words an index finds, with and without the alternatives.

    PYTHONPATH=egs python egs/search/alternatives.py REFERENCE.stm TRANSCRIPTS

TRANSCRIPTS is the output of stage=transcribe. Every content word of the reference is a query. A
passage is relevant to it if the reference has the word within the passage's time.
"""

from __future__ import annotations

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import rjieba
from evaluation import markdown

from orchestrator.formats.stm import read_stm
from orchestrator.formats.transcript import Transcript
from orchestrator.retrieval.alternatives import LEAST_COUNT
from orchestrator.retrieval.hits import find_hits
from orchestrator.retrieval.index import GRADES, Index
from orchestrator.retrieval.indexing import add_sources
from orchestrator.retrieval.ranking import Bm25
from orchestrator.retrieval.scales import WORDS, language_of, spoken_words, stem
from orchestrator.retrieval.sources import read_sources
from orchestrator.retrieval.stories import split_stories

Places = Mapping[str, set[str]]  # by word, the ids of passages


def is_content(word: str) -> bool:
    """Chinese nouns, verbs and adjectives of several characters; long English words."""
    if word.isascii():
        return len(word) >= 6
    return len(word) > 1 and rjieba.tag(word, False)[0][1][0] in "nva"


def reference_places(reference: Path, transcripts: Sequence[Transcript]) -> Places:
    """Each line of the reference belongs to the passage that it overlaps most, or is nearest."""
    spans = {
        t.recording: [(s[0].segment.start, s[-1].segment.end) for s in split_stories(t.utterances)]
        for t in transcripts
    }
    places = defaultdict(set)
    for line in read_stm(reference):
        if line.is_speech and (own := spans.get(line.recording)):
            overlaps = [min(b, line.segment.end) - max(a, line.segment.start) for a, b in own]
            for word in filter(is_content, spoken_words(line.text, language_of(line.text))):
                places[word].add(f"{line.recording}#{overlaps.index(max(overlaps)) + 1}")
    return places


def holders(index: Index, word: str, grades: int) -> set[str]:
    """The passages that have the word itself, in full or in one of the first grades."""

    def passages(term: str) -> set[str]:
        return {index.passage(a).id for _, a in index.bm25([(WORDS, term, 1.0)], index.size)}

    # The bare term finds every grade, and a term with a suffix that grade alone.
    lower = (passages(stem(word) + suffix) for suffix, _, _ in GRADES[grades:])
    return passages(stem(word)).difference(*lower)


def row(label: str, found: Places, truth: Places) -> list[str]:
    right = sum(len(found[word] & passages) for word, passages in truth.items())
    shares = (right / sum(map(len, places.values())) for places in (truth, found))
    return [label, str(right), *(f"{100 * share:.1f}" for share in shares)]


def search_row(label: str, ranker: Bm25, truth: Places) -> list[str]:
    """Unlike equation 9, this average precision counts a passage that is not found as zero."""
    hits = {word: [hit.id for hit in find_hits(ranker, word, 10)] for word in truth}
    precisions = []
    for word, relevant in truth.items():
        ranks = [rank for rank, name in enumerate(hits[word], 1) if name in relevant]
        precisions.append(sum(n / rank for n, rank in enumerate(ranks, 1)) / min(len(relevant), 10))
    found = {word: set(names) for word, names in hits.items()}
    return [*row(label, found, truth), f"{fmean(precisions):.3f}"]


def best_only(transcript: Transcript) -> Transcript:
    """As plain text would be indexed: no alternatives, and every token certain."""
    utterances = (
        replace(u, slots=(), tokens=tuple(replace(t, confidence=1.0) for t in u.tokens))
        for u in transcript.utterances
    )
    return replace(transcript, utterances=tuple(utterances))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("transcripts", type=Path)
    options = parser.parse_args()
    transcripts = [s for s in read_sources([options.transcripts], {}) if isinstance(s, Transcript)]
    truth = reference_places(options.reference, transcripts)
    with tempfile.TemporaryDirectory() as work:
        add_sources(Path(work, "best"), map(best_only, transcripts))
        add_sources(Path(work, "all"), transcripts)
        best, full = Index(Path(work, "best")), Index(Path(work, "all"))
        pairs = sum(map(len, truth.values()))
        print(f"{len(truth)} words in {full.size} passages make {pairs} pairs.\n")

        rows = [row("1-best", {word: holders(best, word, len(GRADES)) for word in truth}, truth)]
        for grades, (_, _, least) in enumerate(GRADES, 1):
            found = {word: holders(full, word, grades) for word in truth}
            rows.append(row(f"expected count from {max(least, LEAST_COUNT)}", found, truth))
        print(markdown(["the word is indexed", "found", "recall %", "precision %"], rows) + "\n")

        rankers = {
            "1-best, words alone": Bm25(best, {WORDS: 1.0}),
            "1-best": Bm25(best),
            "alternatives": Bm25(full),
        }
        rows = [search_row(label, ranker, truth) for label, ranker in rankers.items()]
        print(markdown(["ten hits", "found", "recall %", "precision %", "average precision"], rows))


if __name__ == "__main__":
    main()
