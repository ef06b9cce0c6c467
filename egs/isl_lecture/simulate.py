"""Writes shows as meetings in simulated rooms, with one file for each microphone.

Names, words and times stay those of the shows, so their reference serves every condition.
A file that is already there is not written again.
"""

from __future__ import annotations

import shutil
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import soundfile
from evaluation import Evaluation
from isl_lecture.rooms import SEATS, TABLE_MICROPHONES, Meeting, pink_noise, seats_of, seeded

from orchestrator.formats.atomic import replacing
from orchestrator.formats.manifests import read_corpus
from orchestrator.formats.rows import as_field
from orchestrator.formats.segments import read_segments
from orchestrator.frontend.audio import SAMPLE_RATE, find_audio, load_audio
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment

FAULTS = ("noisy", "dead", "clipped")

_LEVEL, _GAIN_SPREAD = -30.0, 6.0  # dB of full scale for speech; dB by which amplifiers differ
_LATE = (0.0, 0.012, -0.031, 1.7)  # seconds after the first at which each recorder starts
_BAD = 2  # the table microphone that has the fault
_BAD_SNR, _OVERLOAD = 3.0, 24.0  # dB


class Recorder:
    """Writes the microphones of one show."""

    def __init__(self, name: str, path: Path, segments: Sequence[Segment], store: Store) -> None:
        self.name, self.path, self.segments, self.store = name, path, segments, store

    @cached_property
    def meeting(self) -> Meeting:
        audio = load_audio(self.path, self.store)
        return Meeting(self.name, audio.read(0, audio.duration), self.segments)

    def write_sdm(self, folder: Path) -> None:
        """The microphone in the middle of the table."""
        _write(folder / f"{self.name}.wav", partial(self._table, 0))

    def write_mdm(self, folder: Path, sound: Path, fault: str | None) -> None:
        """The table's microphones. Those without the fault are links to the files in `sound`."""
        for index in range(TABLE_MICROPHONES):
            file = f"{self.name}_mic{index + 1}.wav"
            _write(sound / file, partial(self._table, index))
            if fault and index == _BAD:
                _write(folder / file, partial(self._spoiled, sound / file, fault))
            elif not (folder / file).exists():
                folder.mkdir(parents=True, exist_ok=True)
                (folder / file).symlink_to(Path("..", sound.name, file))

    def write_ihm(self, folder: Path) -> None:
        """A head microphone for each seat. The last is worn by someone who never speaks."""
        for seat in range(min(len(seats_of(self.segments)), SEATS) + 1):
            _write(folder / f"{self.name}_mic{seat + 1}.wav", partial(self._head, seat))

    def _table(self, index: int) -> Array:
        heard = self.meeting.heard_at(self.meeting.room.table[index])
        heard *= self._amplification("table", index) / self.meeting.table_level
        late = round(_LATE[index] * SAMPLE_RATE)
        return heard[late:] if late >= 0 else np.pad(heard, (-late, 0))

    def _head(self, seat: int) -> Array:
        heard = self.meeting.heard_at(self.meeting.room.heads[seat])
        return heard * (self._amplification("head", seat) / self.meeting.head_level)

    def _amplification(self, kind: str, index: int) -> float:
        own = seeded(self.name, kind, index).uniform(-_GAIN_SPREAD, _GAIN_SPREAD)
        return 10 ** ((_LEVEL + own) / 20)

    def _spoiled(self, path: Path, fault: str) -> Array:
        samples, rng = soundfile.read(path, dtype="float32")[0], seeded(self.name, fault)
        if fault == "noisy":
            return samples + pink_noise(len(samples), rng) * samples.std() * 10 ** (-_BAD_SNR / 20)
        if fault == "clipped":
            return samples * 10 ** (_OVERLOAD / 20)
        return rng.standard_normal(len(samples), np.float32) * 1e-4  # the amplifier's hiss


def simulate(
    shows: Path, segments: Path, out: Path, store: Store, condition: str, fault: str | None = None
) -> Path:
    """Write a folder under `out` for `stage=transcribe condition=…`, and return it.

    `segments` is the STM or RTTM of the shows, and is copied there. mdm takes one of `FAULTS`.
    """
    folder = out / (f"{condition}_{fault}" if fault else condition)
    turns = read_segments(segments)
    for name, path in find_audio(shows).items():
        recorder = Recorder(name, path, turns[as_field(name)], store)
        if condition == "mdm":
            recorder.write_mdm(folder, out / "mdm", fault)
        else:
            {"sdm": recorder.write_sdm, "ihm": recorder.write_ihm}[condition](folder)
    shutil.copyfile(segments, folder / f"reference{segments.suffix}")
    return folder


def simulated_test(run: Evaluation, condition: str, fault: str | None = None) -> Path:
    """The test shows of an evaluation, as `audio=` for that condition."""
    return simulate(run.audio, run.segments, run.out / "rooms", Store(run.store), condition, fault)


def distant_corpus(run: Evaluation, every: int = 3) -> Path:
    """The manifests of every third training show, heard from the table of a room of its own."""
    folder = run.out / "rooms/train"
    for show in read_corpus(run.split("train"))[::every]:
        Recorder(show.name, show.path, show.segments, Store(run.store)).write_sdm(folder)
        for file in (run.data / "train").rglob("*"):
            if file.stem == show.name and file.suffix.lower() in (".sgml", ".sgm", ".tdf", ".txt"):
                shutil.copyfile(file, folder / file.name)
    corpus = "gale" if any(folder.glob("*.[tT][dD][fF]")) else "hub4"
    return run.run("prepare distant", "prepare", "data/distant", corpus=corpus, source=folder)


def _write(path: Path, samples: Callable[[], Array]) -> None:
    if not path.exists():
        with replacing(path) as scratch:
            integers = np.clip(samples() * 32768, -32768, 32767).round().astype(np.int16)
            soundfile.write(scratch, integers, SAMPLE_RATE)
