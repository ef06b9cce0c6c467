"""Tables with a row for each focus condition."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from evaluation import Score, markdown, rate

from orchestrator.segmentation.conditions import CONDITIONS


def conditions(labels: Iterable[str]) -> list[str]:
    return [label for label in CONDITIONS if label in labels]


def by_focus(passes: Mapping[str, Score]) -> str:
    """Error rates, with a column for each of some entries of score.json's `passes`."""
    first = next(iter(passes.values()))
    rows = {f: [own["labels"][f] for own in passes.values()] for f in conditions(first["labels"])}
    rows["all"] = list(passes.values())
    cells = [[focus, str(row[0]["tokens"]), *map(rate, row)] for focus, row in rows.items()]
    return markdown(["focus", "tokens", *passes], cells)
