"""`make bench`: each part of Crosspass beside a peer, in one run, on one thread."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from evaluation import markdown
from threadpoolctl import threadpool_limits

from bench.measure import Options, Row
from orchestrator.errors import CrosspassError

PARTS = ("features", "mixtures", "ngrams", "scoring", "an4", "search", "transcription")
_HEADER = ("task", "peer", "its CPU s", "ours", "speed-up", "accuracy: its, ours", "target")


def table(rows: Sequence[Row]) -> str:
    def cells(row: Row) -> list[str]:
        times = (f"{figure:.3g}" for figure in (row.theirs.seconds, row.ours.seconds, row.speedup))
        errors = row.measure and f"{row.measure}: {row.theirs.error:.4g}, {row.ours.error:.4g}"
        return [row.task, row.peer, *times, errors, f"{row.target:g}, {row.verdict}"]

    return markdown(_HEADER, list(map(cells, rows))) + "\n"


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--data", default="", help="a folder that holds an4/ and en/")
    parser.add_argument("--out", default="")
    parser.add_argument("--only", default="", help=f"some of {','.join(PARTS)}")
    parser.add_argument("--minutes", type=float, default=Options.minutes, help="to transcribe")
    parser.add_argument("--search", type=Path, nargs=2, default=(), metavar=("MODEL", "CORPUS"))
    given = parser.parse_args()
    parts = given.only.replace(",", " ").split() or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"ONLY={min(unknown)}: no such part. Use {', '.join(PARTS)}.")
    data, out = Path(given.data or "../shared/data"), Path(given.out or "exp/bench")
    options = Options(data.expanduser(), out.expanduser(), given.minutes, *given.search)
    options.out.mkdir(parents=True, exist_ok=True)
    rows: list[Row] = []
    failed = False
    for part in parts:
        print(f"== {part}", file=sys.stderr, flush=True)
        try:
            module = importlib.import_module(f"bench.{part}")
            with threadpool_limits(1):
                rows += module.run(options)
        except CrosspassError as error:
            print(f"error: {part} was not measured: {error}", file=sys.stderr)
            failed = True
        (options.out / "RESULTS.md").write_text(table(rows), "utf-8")
    print(table(rows), end="")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
