"""A sweep's table and plot: error rates where the runs have them, and else their times."""

from __future__ import annotations

import json
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.cli.settings import Point
from orchestrator.formats.atomic import replacing, write_text

_SECONDS = "seconds"
_ERRORS = "errors, %"


def write_report(folder: Path, points: Sequence[Point], seconds: Sequence[float | None]) -> str:
    """Write sweep.md and sweep.svg, and return the table. A run that failed has no `seconds`."""
    figures = [
        {} if time is None else _error_rates(point.config) | {_SECONDS: time}
        for point, time in zip(points, seconds, strict=True)
    ]
    names = sorted({name: 0 for own in figures for name in own}, key=lambda n: n == _SECONDS)
    rows = [[*points[0].swept, *names]]
    for point, own in zip(points, figures, strict=True):
        absent = "–" if own else "failed"
        rows.append(
            [*point.swept.values(), *(f"{own[n]:.2f}" if n in own else absent for n in names)]
        )
    _plot(folder / "sweep.svg", points, figures, _ERRORS if _ERRORS in names else _SECONDS)
    escaped = [[re.sub(r"([\\`*|<>\[\]&])", r"\\\1", cell) for cell in row] for row in rows]
    write_text(folder / "sweep.md", f"{_table(escaped)}\n\n![The same as a plot](sweep.svg)\n")
    return _table(rows)


def _error_rates(config: DictConfig) -> dict[str, float]:
    """Of each pass: on dev after training, and else against the reference."""
    out, rates = Path(config.out), {}
    if config.stage == "train":
        rates = json.loads((out / "model.json").read_bytes())["tuned"].get("dev_errors", {})
    elif config.stage in ("score", "transcribe") and config.ref:
        path = out / ("score.json" if config.stage == "score" else "score/score.json")
        score = json.loads(path.read_bytes())
        rates = {name: own["error_rate"] for name, own in score.get("passes", {}).items()}
        rates["final"] = score.get("error_rate")
    final = {_ERRORS: rates.pop("final", None)}
    return {name: rate for name, rate in (rates | final).items() if rate is not None}


def _table(rows: Sequence[Sequence[str]]) -> str:
    rows = [[re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", cell) for cell in row] for row in rows]
    widths = [max(4, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * (width - 1) + ":" for width in widths]
    return "\n".join(
        f"| {' | '.join(map(str.rjust, row, widths))} |" for row in (rows[0], rule, *rows[1:])
    )


def _plot(
    path: Path, points: Sequence[Point], figures: Sequence[Mapping[str, float]], shown: str
) -> None:
    """The last swept setting runs along the axis, with a line for each value of the others."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    *others, key = points[0].swept
    numeric = all(re.fullmatch(r"-?\d+(\.\d*)?(e-?\d+)?", point.swept[key]) for point in points)
    lines = defaultdict(list)
    for point, own in zip(points, figures, strict=True):
        if shown in own:
            label, place = ", ".join(f"{k}={point.swept[k]}" for k in others), point.swept[key]
            lines[label].append((float(place) if numeric else place, own[shown]))
    # Text is left for the viewer to draw, since matplotlib's own font has no Chinese.
    with rc_context({"svg.fonttype": "none", "text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure((6.4, 4))
        axes = figure.subplots()
        for label, pairs in lines.items():
            columns = zip(*(sorted(pairs) if numeric else pairs), strict=True)
            axes.plot(*columns, "o-" if numeric else "o", label=label)
        axes.set(xlabel=key, ylabel=shown)
        axes.grid(alpha=0.3)
        if others:
            axes.legend()
        with replacing(path) as scratch:
            figure.savefig(scratch, bbox_inches="tight", metadata={"Date": None})
