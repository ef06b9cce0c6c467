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
    for label, _, errors, interval, seconds, *_ in (row for row in rows if row[4]):
        place = float(seconds.replace(",", "")), float(errors)
        colour = "tab:blue" if "`" in label else "tab:orange"  # a recipe, or a peer
        axes.plot(*place, "o", color=colour)
        if interval:
            axes.vlines(place[0], *map(float, interval.split("–")), color=colour, alpha=0.4)
        name = re.match(r"\[`?([\w-]+)", label)[1]
        axes.annotate(name, place, (5, 3), textcoords="offset points", fontsize=9)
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
