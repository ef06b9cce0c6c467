"""Scores for programs (score.json), for the terminal and for the browser (report.html)."""

from __future__ import annotations

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import jinja2

from orchestrator.formats.atomic import write_text
from orchestrator.scoring.align import Edit, ErrorCounts
from orchestrator.scoring.regression import error_effects
from orchestrator.scoring.run import Scores
from orchestrator.scoring.significance import Bootstrap, bootstrap, matched_pairs
from orchestrator.scoring.words import WordScore

_COMMONEST = 20
_RATES = {
    "word": ("WER", "Word error rate"),
    "char": ("CER", "Character error rate"),
    "mixed": ("MER", "Mixed error rate"),
}
_EDITS: dict[str, Edit] = {"substitutions": "S", "deletions": "D", "insertions": "I"}


def summarize(scores: Scores) -> dict[str, Any]:
    """The content of score.json."""
    final, speakers = scores.final, scores.diarization
    breakdowns = {
        "recordings": final.by(lambda line: [line.recording]),
        "speakers": final.by(lambda line: [line.segment.speaker]),
        "labels": final.by(lambda line: line.labels),
    }
    resamples = bootstrap(list(scores.passes.values())) if scores.passes else None
    passes = {
        name: _totals(score)
        | {"interval": resamples and resamples.interval(index), "labels": _by_label(score)}
        for index, (name, score) in enumerate(scores.passes.items())
    }
    totals = _totals(final)
    return {
        **(totals if passes else dict.fromkeys(totals)),
        "unit": scores.unit,
        "lang": scores.reference.lang,
        "normalized": scores.options.conventions.normalize,
        "passes": passes,
        "comparisons": _comparisons(scores.passes, resamples),
        "resampled": resamples and resamples.unit,
        "language_model": scores.language_model,
        "diarization": speakers
        and {key: round(seconds, 3) for key, seconds in asdict(speakers).items()}
        | {"error_rate": round(speakers.error_rate, 4)}
        | {"collar": scores.options.collar, "overlap": scores.options.overlap},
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


def _comparisons(passes: dict[str, WordScore], resamples: Bootstrap | None) -> list[dict[str, Any]]:
    """Each pass against the next, and against the last."""
    names, rows = list(passes), []
    for first in range(len(names) - 1):
        for second in sorted({first + 1, len(names) - 1}):
            one, other = passes[names[first]], passes[names[second]]
            test = matched_pairs(one, other)
            rows.append(
                {
                    "first": names[first],
                    "second": names[second],
                    "difference": round(other.counts.error_rate - one.counts.error_rate, 4),
                    "interval": resamples and resamples.interval(second, less=first),
                    "stretches": test.stretches,
                    "z": test.z and round(test.z, 4),
                    "p": test.p and float(f"{test.p:.4g}"),
                }
            )
    return rows


def _counts(counts: ErrorCounts) -> dict[str, Any]:
    return asdict(counts) | {"error_rate": round(counts.error_rate, 4)}


def _by_label(score: WordScore) -> dict[str, Any]:
    return {label: _counts(counts) for label, counts in score.by(lambda line: line.labels).items()}


def _totals(score: WordScore) -> dict[str, Any]:
    entropy = score.cross_entropy
    wrong = sum(segment.counts.errors > 0 for segment in score.segments)
    return _counts(score.counts) | {
        "nce": None if entropy is None else round(entropy, 4),
        "segment_error_rate": round(100 * wrong / max(len(score.segments), 1), 4),
    }


def write_reports(scores: Scores, out: Path) -> dict[str, Any]:
    """Returns the content of score.json."""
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
        chance=format_chance,
        segments=[segment for segment in scores.final.segments if segment.pairs],
        timed=scores.reference.has_turns,
        rate=_RATES[scores.unit][1],
        reference=scores.reference.path.resolve().name,
        hypothesis=scores.hypothesis.resolve().name,
    )
    write_text(out / "report.html", page.encode("utf-8", "replace").decode("utf-8"))
    return summary


def format_table(summary: dict[str, Any]) -> str:
    """The error rate pass by pass, each with the p-value of its difference from the one before."""
    lines, passes = [], summary["passes"]
    if passes:
        width = max(map(len, ["pass", *passes]))
        row = (
            f"{{:{width}}}  {{:>7}} {{:>7}} {{:>6}} {{:>6}} {{:>6}} {{:>7}} {{:>7}} {{:>7}}".format
        )
        rate, tested = f"{_RATES[summary['unit']][0]} %", "p" if len(passes) > 1 else ""
        lines.append(row("pass", "tokens", "correct", "sub", "del", "ins", rate, "NCE", tested))
        # Of the comparisons that end in a pass, the last starts from the one before it.
        chances = {test["second"]: test["p"] for test in summary["comparisons"]}
        for name, figures in passes.items():
            counts = [figures[field.name] for field in fields(ErrorCounts)]
            entropy = "-" if figures["nce"] is None else f"{figures['nce']:.3f}"
            chance = format_chance(chances[name]) if name in chances else ""
            lines.append(row(name, *counts, f"{figures['error_rate']:.2f}", entropy, chance))
    if errors := summary["diarization"]:
        missed, false, wrong = (
            100 * errors[key] / max(errors["speech"], 0.001)
            for key in ("missed", "false_alarm", "confusion")
        )
        lines.append(
            f"diarization error {errors['error_rate']:.2f} % (missed {missed:.2f}, "
            f"false alarm {false:.2f}, wrong speaker {wrong:.2f}; collar {errors['collar']} s)"
        )
    if model := summary["language_model"]:
        for label, figures in [("all", model), *model["labels"].items()]:
            lines.append(
                f"{label}: perplexity {figures['perplexity']:.1f}, OOV {figures['oov_rate']:.2f} %"
            )
    return "\n".join(line.rstrip() for line in lines)


def format_chance(p: float | None) -> str:
    return "-" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"
