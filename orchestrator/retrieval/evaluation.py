"""Running many queries, and mean average precision where their relevant documents are known."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.rows import as_field
from orchestrator.retrieval.query import LONGEST_QUERY
from orchestrator.retrieval.ranking import Ranker
from orchestrator.text.encoding import read_text

Run = dict[str, dict[str, float]]  # by query, each hit's score, best first

_LAYOUT = 'Write one object a line, such as {"id": "q1", "text": "...", "relevant": ["a"]}.'


@dataclass(frozen=True)
class Topic:
    id: str
    text: str
    relevant: frozenset[str]  # empty where it was not judged


def read_topics(path: Path, encoding: str | None = None) -> list[Topic]:
    topics: dict[str, Topic] = {}
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        if line.strip():
            topic = _parse(line.strip(), f"{path}:{number}", str(number))
            if topics.setdefault(as_field(topic.id), topic) is not topic:
                raise CrosspassError(f"{path}:{number}: the id {topic.id!r} is taken. Change it.")
    if not topics:
        raise CrosspassError(f"{path}: there are no queries. {_LAYOUT}")
    return list(topics.values())


def _parse(line: str, place: str, default_id: str) -> Topic:
    try:
        record = json.loads(line, strict=False)
    except json.JSONDecodeError as error:
        raise CrosspassError(f"{place}: not JSON at column {error.colno}. {_LAYOUT}") from None
    if not isinstance(record, dict) or not isinstance(record.get("text"), str):
        raise CrosspassError(f'{place}: there is no "text" string. {_LAYOUT}')
    if len(record["text"]) > LONGEST_QUERY:
        raise CrosspassError(f"{place}: the query is over {LONGEST_QUERY} characters. Shorten it.")
    name, relevant = record.get("id"), record.get("relevant")
    if not isinstance(relevant, list):
        relevant = [] if relevant is None else [relevant]
    if not all(isinstance(item, str | int) for item in relevant):
        raise CrosspassError(f'{place}: "relevant" is no list of ids. {_LAYOUT}')
    name = default_id if name in (None, "") else str(name)
    return Topic(name, record["text"], frozenset(map(str, relevant)))


def run_topics(ranker: Ranker, topics: Sequence[Topic], cutoff: int) -> Run:
    """Rank documents and the passages of recordings; or recordings, if it is they that are judged.

    Whatever has several passages takes the place of its best one.
    """
    judged = [name for topic in topics for name in topic.relevant]
    whole = bool(judged) and not any(re.search(r"#\d+$", name) for name in judged)
    run: Run = {}
    for topic in topics:
        query, depth = ranker.parse(topic.text), cutoff
        while True:
            ranked = ranker.rank(query, depth)
            scores: dict[str, float] = {}
            for score, address in ranked:
                passage = ranker.index.passage(address)
                scores.setdefault(passage.source if whole else passage.id, score)
                if len(scores) == cutoff:
                    break
            if len(scores) == cutoff or len(ranked) < depth:
                break
            depth *= 4
        run[topic.id] = scores
    return run


def average_precision(ranked: Sequence[str], relevant: Collection[str]) -> float:
    """The inner mean of the paper's equation 9: over the relevant documents that were retrieved."""
    ranks = [rank for rank, name in enumerate(ranked, 1) if name in relevant]
    return fmean(found / rank for found, rank in enumerate(ranks, 1)) if ranks else 0.0


def mean_average_precision(run: Run, topics: Sequence[Topic], cutoff: int) -> float:
    """Equation 9, over the topics that were judged."""
    judged = (topic for topic in topics if topic.relevant)
    return fmean(average_precision(list(run[t.id])[:cutoff], t.relevant) for t in judged)


def write_run(path: Path, run: Mapping[str, Mapping[str, float]]) -> None:
    """TREC's format: query, Q0, document, rank, score, system."""
    lines = (
        f"{as_field(topic)} Q0 {as_field(name)} {rank} {score:.6f} crosspass\n"
        for topic, scores in run.items()
        for rank, (name, score) in enumerate(scores.items(), 1)
    )
    write_text(path, "".join(lines).encode(errors="replace").decode())
