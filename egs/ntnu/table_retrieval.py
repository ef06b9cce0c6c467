"""The paper's Table 6, on DATA/retrieval, and the default ranking beside it.

That folder holds documents.jsonl, queries_typed.jsonl and queries_spoken.jsonl.
"""

from __future__ import annotations

from evaluation import Evaluation, markdown

from orchestrator.retrieval.evaluation import mean_average_precision, read_topics, run_topics
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.ranking import make_ranker

CUTOFFS = (10, 30, 50)
QUERIES = {"typed": "queries_typed.jsonl", "recognised": "queries_spoken.jsonl"}
RANKINGS = {
    "vsm, words": ("vsm", ["words"]),
    "vsm, syllables": ("vsm", ["syllables", "syllable_pairs"]),
    "vsm, both": ("vsm", None),
    "default": ("bm25", None),
}


def table(run: Evaluation) -> str:
    folder = run.data / "retrieval"
    if not folder.is_dir():
        return ""
    index = Index(run.run("index", "index", "index", docs=folder / "documents.jsonl"))
    topics = {kind: read_topics(folder / name) for kind, name in QUERIES.items()}
    rankers = [make_ranker(index, *settings) for settings in RANKINGS.values()]
    runs = {
        kind: [run_topics(ranker, own, max(CUTOFFS)) for ranker in rankers]
        for kind, own in topics.items()
    }

    def row(label: str, kind: str, cutoff: int, part: slice = slice(None)) -> list[str]:
        figures = (mean_average_precision(r, topics[kind][part], cutoff) for r in runs[kind])
        return [f"{label}, {kind}", *(f"{figure:.4f}" for figure in figures)]

    rows = [row(f"at {cutoff}", kind, cutoff) for cutoff in CUTOFFS for kind in QUERIES]
    half = len(topics["typed"]) // 2
    for label, part in (("first", slice(half)), ("second", slice(half, None))):
        rows += [row(f"at 10, {label} half", kind, 10, part) for kind in QUERIES]
    return (
        f"Table 6. Mean average precision of {len(topics['typed'])} queries in {index.size} "
        f"passages.\n\n{markdown(['cutoff and queries', *RANKINGS], rows)}"
    )
