"""stage=score beside sclite on one long segment, as whole commands; and the time to start.

The segment is random: Zipf's law over 5,000 words, and about 20% errors. The files are TRN, since
sclite 2.10 does not finish on so long a line of an STM.
"""

from __future__ import annotations

import json
import random
import string
from pathlib import Path

from bench.measure import Options, Result, Row, command, crosspass, need_programs

WORDS = 10_000


def write_case(folder: Path, length: int) -> tuple[Path, Path]:
    rng = random.Random(0)
    words = ["".join(rng.choices(string.ascii_lowercase, k=6)) for _ in range(5000)]
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    said, others = (rng.choices(words, weights, k=length) for _ in range(2))
    heard = []
    for word, other in zip(said, others, strict=True):
        heard += rng.choices([[word], [other], [], [word, other]], [80, 12, 4, 4])[0]
    ref, hyp = folder / "ref.trn", folder / "hyp.trn"
    ref.write_text(f"{' '.join(said)} (anna-1)\n")
    hyp.write_text(f"{' '.join(heard)} (anna-1)\n")
    return ref, hyp


def run(options: Options) -> list[Row]:
    need_programs(sctk="sctk")
    folder = options.fresh("scoring")

    def score(ref: Path, hyp: Path) -> float:
        return crosspass(stage="score", ref=ref, hyp=hyp, out=folder).cpu

    short = write_case(folder, 100)
    starts = {
        "`--help`": min(crosspass("--help").cpu for _ in range(5)),
        "`stage=score` on 100 words": min(score(*short) for _ in range(5)),
    }
    ref, hyp = write_case(folder, WORDS)
    ours = Result(score(ref, hyp), json.loads((folder / "score.json").read_bytes())["error_rate"])
    settings = "-r", ref, "-h", hyp, "-i", "spu_id", "-o", "rsum", "stdout"
    output, cost = command("sctk", "sclite", *settings, limit=600)
    total = next(line for line in output.splitlines() if "| Sum" in line)
    words, _, *errors = map(int, total.replace("|", " ").split()[2:7])
    theirs = Result(cost.cpu, 100 * sum(errors) / words)
    return [
        Row(
            f"scoring {WORDS:,} words", "sclite", theirs, ours, "word errors found, %", slack=0.005
        ),
        *(Row(task, "one second", Result(1.0), Result(own)) for task, own in starts.items()),
    ]
