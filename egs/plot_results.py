"""Draw docs/results.svg from the tables of docs/results.md."""

from __future__ import annotations

import re
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

PAGE = Path(__file__).parents[1] / "docs/results.md"
LANGUAGES = ("Mandarin", "English")


def draw(axes: Axes, language: str, page: str) -> None:
    table = page[page.index(f"| {language} | segments") :].partition("\n\n")[0]
    header, _, *rows = ([c.strip() for c in line.split("|")[1:]] for line in table.splitlines())
    rows = [row for row in rows if row[4]]
    places = [(float(row[4].replace(",", "")), float(row[2])) for row in rows]
    for (label, _, _, interval, *_), (seconds, errors) in zip(rows, places, strict=True):
        colour = "tab:blue" if label.startswith("[`") else "tab:orange"  # a recipe, or a peer
        axes.plot(seconds, errors, "o", color=colour)
        if interval:
            axes.vlines(seconds, *map(float, interval.split("–")), color=colour, alpha=0.4)
        crowded = any(1 < x / seconds < 2 and abs(y - errors) < 2 for x, y in places)
        offset, side = ((-6, -3), "right") if crowded else ((6, -3), "left")
        name = re.match(r"\[`?([\w-]+)", label)[1]
        axes.annotate(name, (seconds, errors), offset, textcoords="offset points", ha=side, size=9)
    axes.set(title=language, xlabel="CPU seconds", ylabel=header[2], xscale="log")
    axes.set(xlim=(120, 4000), ylim=(0, 44))
    axes.set_xticks([200, 500, 1000, 2000], ["200", "500", "1,000", "2,000"])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def main() -> None:
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "results"}):
        figure = Figure((9, 3.8), layout="constrained")
        for axes, language in zip(figure.subplots(1, 2), LANGUAGES, strict=True):
            draw(axes, language, PAGE.read_text("utf-8"))
        figure.savefig(PAGE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
