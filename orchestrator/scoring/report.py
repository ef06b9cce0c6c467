"""Scores for programs (score.json), for the terminal and for the browser (report.html)."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2

from orchestrator.formats.atomic import write_text
from orchestrator.scoring.align import Edit, ErrorCounts
from orchestrator.scoring.diarization import COLLAR
from orchestrator.scoring.regression import error_effects
from orchestrator.scoring.run import Scores
from orchestrator.scoring.words import WordScore

_COMMONEST = 20
_EDITS: dict[str, Edit] = {"substitutions": "S", "deletions": "D", "insertions": "I"}


def summarize(scores: Scores) -> dict[str, Any]:
    """The content of score.json."""
    final, speakers = scores.final, scores.diarization
    breakdowns = {
        "recordings": final.by(lambda line: [line.recording]),
        "speakers": final.by(lambda line: [line.segment.speaker]),
        "labels": final.by(lambda line: line.labels),
    }
    return {
        **_totals(final),
        "unit": scores.unit,
        "lang": scores.reference.lang,
        "passes": {
            name: _totals(score) | {"labels": _by_label(score)}
            for name, score in scores.passes.items()
        },
        "language_model": scores.language_model,
        "diarization": speakers
        and {key: round(seconds, 3) for key, seconds in asdict(speakers).items()}
        | {"error_rate": round(speakers.error_rate, 4), "collar": COLLAR},
        **{
            title: {name: _counts(counts) for name, counts in groups.items()}
            for title, groups in breakdowns.items()
        },
        "effects": [asdict(effect) for effect in error_effects(final.segments)],
        "commonest": {
            title: [
                {"reference": said, "hypothesis": heard, "count": count}
                for (said, heard), count in final.commonest(edit, _COMMONEST)
            ]
            for title, edit in _EDITS.items()
        },
    }


def _counts(counts: ErrorCounts) -> dict[str, Any]:
    return asdict(counts) | {"error_rate": round(counts.error_rate, 4)}


def _by_label(score: WordScore) -> dict[str, Any]:
    return {label: _counts(counts) for label, counts in score.by(lambda line: line.labels).items()}


def _totals(score: WordScore) -> dict[str, Any]:
    entropy = score.cross_entropy
    return _counts(score.counts) | {"nce": None if entropy is None else round(entropy, 4)}


def write_reports(scores: Scores, out: Path) -> None:
    summary = summarize(scores)
    write_text(out / "score.json", json.dumps(summary, ensure_ascii=False, indent=2) + "\n")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html.j2").render(
        score=summary,
        segments=[segment for segment in scores.final.segments if segment.pairs],
        reference=scores.reference.path.resolve().name,
        hypothesis=scores.hypothesis.resolve().name,
    )
    write_text(out / "report.html", page.encode("utf-8", "replace").decode("utf-8"))


def format_table(scores: Scores) -> str:
    """The error rate pass by pass."""
    width = max(map(len, scores.passes))
    rate = "CER %" if scores.unit == "char" else "WER %"
    row = f"{{:{width}}}  {{:>7}} {{:>7}} {{:>6}} {{:>6}} {{:>6}} {{:>7}} {{:>7}}".format
    lines = [row("pass", "tokens", "correct", "sub", "del", "ins", rate, "NCE")]
    for name, score in scores.passes.items():
        entropy = "-" if score.cross_entropy is None else f"{score.cross_entropy:.3f}"
        counts = asdict(score.counts).values()
        lines.append(row(name, *counts, f"{score.counts.error_rate:.2f}", entropy))
    if errors := scores.diarization:
        percent = 100 / errors.speech
        lines.append(
            f"diarization error {errors.error_rate:.2f} % (missed {errors.missed * percent:.2f}, "
            f"false alarm {errors.false_alarm * percent:.2f}, "
            f"wrong speaker {errors.confusion * percent:.2f}; collar {COLLAR} s)"
        )
    if model := scores.language_model:
        for label, figures in ({"all": model} | model["labels"]).items():
            lines.append(
                f"{label}: perplexity {figures['perplexity']:.1f}, OOV {figures['oov_rate']:.2f} %"
            )
    return "\n".join(lines)
