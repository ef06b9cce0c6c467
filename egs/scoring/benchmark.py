"""Time stage=score against sclite on one long segment, as whole commands on the same files.

    python egs/scoring/benchmark.py [--words 10000]

Needs Debian's sctk. The segment is random: Zipf's law over 5,000 words, and about 20% errors.
The files are TRN, since sclite 2.10 does not finish on so long a line of an STM.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import string
import subprocess
import sys
import tempfile
from pathlib import Path

COUNTS = ("tokens", "correct", "substitutions", "deletions", "insertions")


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


def measure(*command: object) -> tuple[str, float, float]:
    """A command's output, CPU seconds and peak megabytes."""
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command[0]} failed with status {process.returncode}")
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def crosspass(ref: Path, hyp: Path, *settings: str) -> tuple[list[int], float, float]:
    files = f"ref={ref}", f"hyp={hyp}", f"out={ref.parent}"
    _, *cost = measure(sys.executable, "-m", "orchestrator", "stage=score", *files, *settings)
    score = json.loads((ref.parent / "score.json").read_bytes())
    return [score[key] for key in COUNTS], *cost


def sclite(ref: Path, hyp: Path) -> tuple[list[int], float, float]:
    files = "-r", ref, "-h", hyp, "-i", "spu_id"
    output, *cost = measure("sctk", "sclite", *files, "-o", "rsum", "stdout")
    total = next(line for line in output.splitlines() if "| Sum" in line)
    return list(map(int, total.replace("|", " ").split()[2:7])), *cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--words", type=int, default=10_000)
    length = parser.parse_args().words
    with tempfile.TemporaryDirectory() as folder:
        files = write_case(Path(folder), 100)
        crosspass(*files)  # so that Python has compiled the modules
        small = crosspass(*files)
        files = write_case(Path(folder), length)
        results = {
            "sclite": sclite(*files),
            "`stage=score normalize=false`": crosspass(*files, "normalize=false"),
            "`stage=score`": crosspass(*files),
        }
    peer = results["sclite"][1]
    rows = [
        [name, *map(str, counts), f"{seconds:.2f}", f"{seconds / peer:.3f}", f"{megabytes:.0f}"]
        for name, (counts, seconds, megabytes) in results.items()
    ]
    header = ["command", *COUNTS, "CPU s", "of sclite's", "MB"]
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(f"\nOn a segment of 100 words, `stage=score` takes {small[1]:.2f} CPU seconds.")


if __name__ == "__main__":
    main()
