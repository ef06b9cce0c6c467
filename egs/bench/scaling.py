"""`make bench-scaling`: time and memory with ten times the audio, and with two workers.

AN4's training utterances are joined into shows. Each copy of a show has a gain and speakers of its
own, so that the store can reuse nothing. Elapsed times need an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
from evaluation import markdown

from bench import an4
from bench.measure import Options, crosspass
from orchestrator.costs import Cost
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import Recording, read_corpus
from orchestrator.frontend.audio import SAMPLE_RATE, find_audio

PARTS = ("training", "transcription")
COPIES = 10
_WARM_HOURS = 0.05
_SHOWS = 4
_PAUSE = 0.5  # seconds after each utterance
_HOUR = 3600 * SAMPLE_RATE
_HEADER = ("task", "hours", "workers", "CPU s", "elapsed s", "peak MB")


def write_shows(utterances: Sequence[Recording], copies: int, folder: Path) -> float:
    """WAV files and their STM. Returns the hours."""
    rng, lines, length = np.random.default_rng(0), [], 0
    for number, members in enumerate(np.array_split(np.arange(len(utterances)), _SHOWS)):
        parts, spans, time = [], [], 0.0
        for utterance in (utterances[member] for member in members):
            samples = soundfile.read(utterance.path, dtype="float32")[0]
            parts += [samples, rng.normal(0, 2e-4, round(_PAUSE * SAMPLE_RATE))]
            end = time + len(samples) / SAMPLE_RATE
            spans.append((utterance.segments[0].speaker, time, end, " ".join(utterance.texts)))
            time = end + _PAUSE
        for copy in range(copies):
            name, show = f"show{copy}_{number}", np.concatenate(parts) * (1 - copy / 100)
            soundfile.write(folder / f"{name}.wav", show, SAMPLE_RATE, "PCM_16")
            lines += [f"{name} 1 {who}{copy} {a:.2f} {b:.2f} {text}\n" for who, a, b, text in spans]
            length += len(show)
    (folder / "shows.stm").write_text("".join(lines), "utf-8")
    return length / _HOUR


def write_recording(shows: Path, hours: float, path: Path) -> None:
    """The shows one after another, and round again, a little quieter each time."""
    with soundfile.SoundFile(path, "w", SAMPLE_RATE, 1, "PCM_16") as file:
        gain, length = 1.0, round(hours * _HOUR)
        while file.frames < length:
            for show in sorted(find_audio(shows).values()):
                file.write(gain * soundfile.read(show)[0][: length - file.frames])
            gain -= 0.01


def measure(options: Options, parts: Sequence[str]) -> str:
    corpus, base = an4.as_wav(options), options.fresh("scaling")
    for split in ("train", "dev"):
        an4.prepare(corpus, split, base)
    utterances, rows, notes = read_corpus(base / "train"), [], []

    def training(copies: int, workers: int) -> tuple[float, Cost]:
        folder = options.fresh(f"scaling/train_{copies}")
        (shows := folder / "shows").mkdir()
        hours = write_shows(utterances, copies, shows)
        crosspass(stage="prepare", source=shows, out=folder / "train", store=folder / "store")
        splits = {"train": folder / "train", "dev": base / "dev"}
        return hours, an4.fit(corpus, folder, recipe="fixed", workers=workers, **splits)

    def transcription(hours: float, workers: int) -> tuple[float, Cost]:
        folder, first = options.fresh("scaling/transcribe"), base / "train_1"
        write_recording(first / "shows", hours, audio := folder / "recording.wav")
        files = {"model": first / "model", "audio": audio, "out": folder, "store": folder / "store"}
        return hours, crosspass(stage="transcribe", workers=workers, **files)

    training(1, 0)  # untimed, as these compile the inner loops
    transcription(_WARM_HOURS, 0)
    for part in parts:
        task, costs = training if part == "training" else transcription, []
        for size, workers in ((1, 1), (COPIES, 1), (COPIES, 2)):
            hours, cost = task(size, workers)
            costs.append(cost)
            rows.append([part, f"{hours:.1f}", str(workers), *cost.cells])
            print("==", *rows[-1], file=sys.stderr, flush=True)
        small, large, shared = costs
        notes.append(
            f"- In {part}, {COPIES} times the audio takes {large.cpu / small.cpu:.1f} times the "
            f"CPU time and {large.megabytes / small.megabytes:.2f} times the memory. "
            f"Two workers are {large.elapsed / shared.elapsed:.2f} times as fast as one."
        )
    shutil.rmtree(base)  # several gigabytes
    return "\n".join([markdown(_HEADER, rows), "", *notes, ""])


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench-scaling", description=__doc__)
    parser.add_argument("--data", default="", help="a folder that holds an4/")
    parser.add_argument("--out", default="")
    parser.add_argument("--only", default="", choices=("", *PARTS))
    given = parser.parse_args()
    data, out = Path(given.data or "../shared/data"), Path(given.out or "exp/bench")
    options = Options(data.expanduser(), out.expanduser())
    try:
        results = measure(options, [given.only] if given.only else PARTS)
    except CrosspassError as error:
        sys.exit(f"error: {error}")
    (options.out / "SCALING.md").write_text(results, "utf-8")
    print(results, end="")


if __name__ == "__main__":
    main()
