"""`make bench-scaling`: time and memory with ten times the audio, and with two workers.

AN4's training utterances are joined into shows. Each copy of a show has a gain and speakers of its
own, so that the store can reuse nothing. The English shows give a model and a vocabulary of a
usual size. Elapsed times need an otherwise idle machine.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path

import numpy as np
import soundfile
from evaluation import as_value, markdown, training_texts

from bench import an4
from bench.measure import Options, crosspass
from orchestrator.costs import Cost
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import Recording, read_corpus
from orchestrator.frontend.audio import SAMPLE_RATE, find_audio

PARTS = ("training", "transcription", "shows")
COPIES = 10
_WARM_HOURS = 0.05
_SHOWS = 4
_PAUSE = 0.5  # seconds after each utterance
_HOUR = 3600 * SAMPLE_RATE
_HEADER = ("task", "hours", "workers", "CPU s", "elapsed s", "peak MB")


@dataclass(frozen=True)
class Timing:
    task: str
    hours: float
    workers: int
    cost: Cost

    @property
    def cells(self) -> list[str]:
        return [self.task, f"{self.hours:.1f}", str(self.workers), *self.cost.cells]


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


def repeated(options: Options, parts: Sequence[str]) -> Iterator[Timing]:
    """Training, or transcription of one recording, on AN4 once and many times over."""
    corpus, base = an4.as_wav(options), options.fresh("scaling")
    for split in ("train", "dev"):
        an4.prepare(corpus, split, base)
    utterances = read_corpus(base / "train")

    def training(copies: int, workers: int) -> Timing:
        folder = options.fresh(f"scaling/train_{copies}")
        (shows := folder / "shows").mkdir()
        hours = write_shows(utterances, copies, shows)
        crosspass(stage="prepare", source=shows, out=folder / "train", store=folder / "store")
        splits = {"train": folder / "train", "dev": base / "dev"}
        cost = an4.fit(corpus, folder, recipe="fixed", workers=workers, **splits)
        return Timing("AN4 training", hours, workers, cost)

    def transcription(hours: float, workers: int) -> Timing:
        folder, first = options.fresh("scaling/transcribe"), base / "train_1"
        write_recording(first / "shows", hours, audio := folder / "recording.wav")
        files = {"model": first / "model", "audio": audio, "out": folder, "store": folder / "store"}
        cost = crosspass(stage="transcribe", workers=workers, **files)
        return Timing("AN4 transcription", hours, workers, cost)

    training(1, 0)  # untimed, as these compile the inner loops
    transcription(_WARM_HOURS, 0)
    for part in parts:
        for size, workers in ((1, 1), (COPIES, 1), (COPIES, 2)):
            yield (training if part == "training" else transcription)(size, workers)
    shutil.rmtree(base)  # several gigabytes


def full_size(options: Options) -> Iterator[Timing]:
    """recipe=baseline on the English shows, each time with an empty store."""
    data, base = options.find("en", "English shows and text"), options.fresh("scaling")
    hours = {}
    for split in ("train", "dev", "test"):
        crosspass(stage="prepare", source=data / split, out=base / split, store=base / "store")
        paths = (recording.path for recording in read_corpus(base / split))
        hours[split] = sum(soundfile.info(path).duration for path in paths) / 3600
    corpus = {"train": base / "train", "dev": base / "dev", "text": as_value(training_texts(data))}
    model = base / "model"

    def run(workers: int, **settings: object) -> Cost:
        return crosspass(workers=workers, store=options.fresh("scaling/store"), **settings)

    # Two workers go first, so that any loop that is still to be compiled counts against them.
    for workers in (2, 1):
        shutil.rmtree(model, ignore_errors=True)
        cost = run(workers, stage="train", lang="en", out=model, **corpus)
        yield Timing("English training", hours["train"], workers, cost)
    for workers in (2, 1):
        files = {"model": model, "audio": data / "test", "out": options.fresh("scaling/heard")}
        cost = run(workers, stage="transcribe", **files)
        yield Timing("English transcription", hours["test"], workers, cost)
    shutil.rmtree(base)


def ratios(timings: Sequence[Timing]) -> str:
    """Of one task."""
    *fewer, large = sorted((t for t in timings if t.workers == 1), key=lambda t: t.hours)
    (shared,) = (timing for timing in timings if timing.workers == 2)
    speedup = large.cost.elapsed / shared.cost.elapsed
    text = f"- {large.task}: two workers are {speedup:.2f} times as fast as one."
    for small in fewer:
        text += (
            f" {COPIES} times the audio takes {large.cost.cpu / small.cost.cpu:.1f} times the CPU "
            f"time and {large.cost.megabytes / small.cost.megabytes:.2f} times the memory."
        )
    return text


def measure(options: Options, parts: Sequence[str]) -> str:
    on_an4, timings = [part for part in parts if part != "shows"], []
    for timing in chain(
        repeated(options, on_an4) if on_an4 else (), full_size(options) if "shows" in parts else ()
    ):
        timings.append(timing)
        print("==", *timing.cells, file=sys.stderr, flush=True)
    notes = [ratios(list(own)) for _, own in groupby(timings, lambda timing: timing.task)]
    return "\n".join([markdown(_HEADER, [timing.cells for timing in timings]), "", *notes, ""])


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench-scaling", description=__doc__)
    parser.add_argument("--data", default="", help="a folder that holds an4/ and en/")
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
