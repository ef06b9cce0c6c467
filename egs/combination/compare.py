"""`stage=combine` beside NIST's ROVER: errors, CPU time and memory. It needs Debian's sctk.

    python egs/combination/compare.py FOLDER OUT [--repeat N]

FOLDER has reference.stm and a CTM file for each system. With --repeat, all recordings are also
joined N times over into one, to show how the cost grows.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
from pathlib import Path

from orchestrator.costs import ONE_THREAD, run_command
from orchestrator.formats.ctm import read_ctm, write_ctm
from orchestrator.formats.stm import read_stm
from orchestrator.records import Token
from orchestrator.scoring.align import ErrorCounts, count_errors
from orchestrator.text.normalize import normalize


def measure(command: list[object]) -> str:
    """Run it, and give its CPU seconds and peak megabytes as cells of a table."""
    status, cost = run_command(command, env=os.environ | ONE_THREAD, stdout=subprocess.DEVNULL)
    if status:
        sys.exit(f"{command} failed")
    return f"{cost.cpu:.1f} | {cost.megabytes:.0f}"


def combine(systems: list[Path], out: Path, *settings: str) -> str:
    listed = ",".join(map(str, systems))
    stage = [sys.executable, "-m", "orchestrator", "stage=combine"]
    return measure([*stage, f"hyps=[{listed}]", f"out={out}", *settings])


def rover(systems: list[Path], out: Path) -> str:
    """By frequency alone, as the systems have no confidences."""
    inputs = [item for path in systems for item in ("-h", path, "ctm")]
    return measure(["sctk", "rover", *inputs, "-o", out, "-m", "meth1", "-a", "1.0", "-c", "0.0"])


def by_sclite(reference: Path, hypothesis: Path) -> float:
    command = ["sctk", "sclite", "-r", reference, "stm", "-h", hypothesis, "ctm", "-o", "sum"]
    report = subprocess.check_output([*command, "stdout"], text=True)
    (total,) = (line for line in report.splitlines() if "Sum/Avg" in line)
    return float(total.split("|")[3].split()[4])


def as_spoken(reference: Path, hypothesis: Path) -> ErrorCounts:
    """Each recording aligned whole, after both sides are spelled out."""
    said: dict[str, list[str]] = {}
    for line in read_stm(reference):
        said.setdefault(line.recording, []).extend(normalize(line.text, "en"))
    heard = {name: " ".join(t.text for t in own) for name, own in read_ctm(hypothesis).items()}
    counts = (count_errors(words, normalize(heard[name], "en")) for name, words in said.items())
    return sum(counts, ErrorCounts())


def join(systems: list[Path], repeat: int, out: Path) -> tuple[list[Path], float]:
    """Each system's recordings end to end as one, and its length in hours."""
    outputs = [read_ctm(path) for path in systems]
    lengths = {name: max(own[name][-1].end for own in outputs) + 1 for name in outputs[0]}
    for path, own in zip(systems, outputs, strict=True):
        tokens, now = [], 0.0
        for name in [*lengths] * repeat:
            tokens += [Token(t.text, now + t.start, now + t.end) for t in own[name]]
            now += lengths[name]
        write_ctm(out / path.name, {"all": tokens})
    return [out / path.name for path in systems], repeat * sum(lengths.values()) / 3600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--repeat", type=int, default=0)
    args = parser.parse_args()
    out, reference = args.out, args.folder / "reference.stm"
    systems = sorted(args.folder.glob("*.ctm"))
    out.mkdir(parents=True, exist_ok=True)
    combine(systems[:2], out / "two")  # compiles the alignment, outside the timing

    rows = [(path.stem, path, "|") for path in systems]
    rows.append(("ROVER", out / "rover.ctm", rover(systems, out / "rover.ctm")))
    equal = f"weights=[{','.join('1' * len(systems))}]"
    for index, settings in enumerate(([], [equal], ["form=spoken"])):
        cost = combine(systems, out / str(index), *settings)
        name = " ".join(["stage=combine", *settings])
        rows.append((f"`{name}`", out / str(index) / "final.ctm", cost))
    print("| | by sclite | spelled out | CPU s | MB |\n" + "|---" * 5 + "|")
    for name, path, cost in rows:
        rates = by_sclite(reference, path), as_spoken(reference, path).error_rate
        print(f"| {name} | {rates[0]:.1f} | {rates[1]:.1f} | {cost} |", flush=True)
    if args.repeat:
        joined, hours = join(systems, args.repeat, out / "joined")
        print(f"| one recording of {hours:.1f} h | | | {combine(joined, out / 'long')} |")


if __name__ == "__main__":
    main()
