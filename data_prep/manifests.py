"""From transcripts and audio to validated Lhotse manifests, mending or listing what is wrong."""

from __future__ import annotations

import copy
import dataclasses
import itertools
import logging
import math
import re
import time
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data_prep.corpus import Line, Notes, Release, Transcript, gender_name
from data_prep.files import REJECTS
from data_prep.recordings import AudioIndex, Converter, Sound, describe
from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.manifests import RECORDINGS, SUPERVISIONS, UNTRANSCRIBED, write_manifest
from orchestrator.formats.uem import Region, write_uem
from orchestrator.text.captions import NOISE_WORDS, UNKNOWN

log = logging.getLogger(__name__)

_OVERSHOOT = 1.0  # seconds past the audio's end that are trimmed; beyond, words must be missing
_SHOWN = 5  # rejects that are printed as well as listed
_REPORT_EVERY = 30.0  # seconds
_NOISE_WORD = re.compile("|".join(NOISE_WORDS))


@dataclass(frozen=True)
class _Show:
    sound: Sound
    transcript: Transcript
    lines: list[Line]
    untranscribed: list[tuple[float, float]]


def write_manifests(
    transcripts: Sequence[Transcript], release: Release, out: Path, converter: Converter
) -> str:
    """Write the manifests, and return a summary. One bad recording does not stop the others."""
    index, notes = AudioIndex(release.files), release.notes
    shows: dict[str, _Show] = {}
    next_report = time.monotonic() + _REPORT_EVERY
    for number, transcript in enumerate(transcripts):
        if time.monotonic() > next_report:
            log.info("Recording %d of %d", number + 1, len(transcripts))
            next_report += _REPORT_EVERY
        with notes.rejecting():
            name, paths = index.locate(transcript)
            if name in shows:
                raise CrosspassError(
                    f"{transcript.path}: {name} was transcribed already, "
                    f"in {shows[name].transcript.path}."
                )
            by_channel = any(line.channel is not None for line in transcript.lines)
            sound = describe(name, paths, by_channel, converter, notes)
            shows[name] = _fit(transcript, paths[0], sound, notes)
    if not shows:
        raise CrosspassError(f"{notes.rejects[0]} No recording is left to prepare.")

    _write(dict(sorted(shows.items())), out)
    listed = "".join(f"{reject}\n" for reject in notes.rejects)
    write_text(out / REJECTS, listed.encode("utf-8", "backslashreplace").decode())
    for reject in notes.rejects[:_SHOWN]:
        log.warning("%s", reject)
    return _summary(list(shows.values()), notes, out)


def _fit(transcript: Transcript, path: Path, sound: Sound, notes: Notes) -> _Show:
    lines: dict[tuple[object, ...], Line] = {}
    untranscribed = list(transcript.untranscribed)
    overshoot = math.inf if transcript.captions else _OVERSHOOT
    for line in transcript.lines:
        end = sound.duration if line.end == math.inf else line.end
        has_words = any(map(str.isalnum, _NOISE_WORD.sub("", line.text)))
        if not has_words and UNKNOWN not in line.text:
            notes.repairs["segments without words, left out"] += 1
        elif fault := _fault(line, end, overshoot, path.name, sound):
            notes.rejects.append(f"{line.place}: {fault}")
            untranscribed.append((line.start, end))
        elif not has_words:
            notes.repairs["wholly unintelligible segments, left out"] += 1
            untranscribed.append((line.start, end))
        else:
            line = _mend(line, end, sound, notes)
            key = line.start, line.end, line.channel, line.speaker, line.text
            if lines.setdefault(key, line) is not line:
                notes.repairs["repeated segments, left out"] += 1
    if not lines and (transcript.lines or not transcript.audio):
        raise CrosspassError(f"{transcript.path}: no segment of {path.stem} can be used.")
    ordered = sorted(lines.values(), key=lambda line: line.start)
    return _Show(sound, transcript, ordered, list(_between(untranscribed, ordered, sound.duration)))


def _between(
    spans: Sequence[tuple[float, float]], lines: Sequence[Line], duration: float
) -> Iterator[tuple[float, float]]:
    """Each span's part before the next segment, and after those that have begun.

    A mistyped time, or the other side of a call, must not hide good segments from the scorer.
    """
    starts = [*(line.start for line in lines), duration]
    reach = list(itertools.accumulate((line.end for line in lines), max, initial=0.0))
    for start, end in spans:
        following = min(bisect_left(starts, start), len(lines))
        start, end = max(start, reach[following]), min(end, starts[following])
        if start < end:
            yield start, end


def _fault(line: Line, end: float, overshoot: float, file: str, sound: Sound) -> str:
    if end - line.start < 1e-3:
        return f"the segment has no length: it runs from {line.start} s to {end} s."
    if end > sound.duration + overshoot or line.start > sound.duration - 1e-3:
        return (
            f"the segment ends at {end} s, but {file} is {sound.duration:.1f} s long. "
            "Is the audio cut short?"
        )
    if len(sound.channels) > 1 and line.channel not in (None, *sound.channels):
        return f"{file} has no channel {line.channel}. Channels count from 0."
    return ""


def _mend(line: Line, end: float, sound: Sound, notes: Notes) -> Line:
    if end > sound.duration + 1e-3:  # less is the rounding of the transcript's times
        notes.repairs["segments trimmed to the audio"] += 1
    mono = len(sound.channels) == 1
    if mono and line.channel:
        notes.repairs["segments moved to the only channel"] += 1
    channel = 0 if mono else line.channel
    return dataclasses.replace(line, end=min(end, sound.duration), channel=channel)


def _write(shows: dict[str, _Show], out: Path) -> None:
    import lhotse

    recordings = [
        lhotse.Recording(
            id=name,
            sources=[
                lhotse.AudioSource("file", channels, str(path))
                for path, channels in show.sound.files.items()
            ],
            sampling_rate=show.sound.rate,
            num_samples=show.sound.samples,
            duration=show.sound.duration,
        )
        for name, show in shows.items()
    ]
    supervisions = [
        _supervision(name, number, line, show)
        for name, show in shows.items()
        for number, line in enumerate(show.lines)
    ]
    if len({supervision["id"] for supervision in supervisions}) < len(supervisions):
        for number, supervision in enumerate(supervisions):
            supervision["id"] = f"{supervision['id']}-{number}"
    described = lhotse.RecordingSet.from_recordings(recordings)
    if supervisions:
        try:
            segments = lhotse.SupervisionSet.from_dicts(copy.deepcopy(supervisions))
            lhotse.validate_recordings_and_supervisions(described, segments)
        except (AssertionError, AttributeError, TypeError, ValueError) as error:
            raise CrosspassError(
                f"{next(iter(shows.values())).transcript.path}: Lhotse refuses a supervision "
                f"({error}). Mend its alignment or its custom fields."
            ) from None
    else:
        lhotse.validate(described)
    write_manifest(out / RECORDINGS, [recording.to_dict() for recording in recordings])
    write_manifest(out / SUPERVISIONS, supervisions)
    write_uem(out / UNTRANSCRIBED, _untranscribed(shows))


def _supervision(name: str, number: int, line: Line, show: _Show) -> dict[str, Any]:
    custom = {"dialect": line.dialect, "labels": list(line.labels)}
    known = {
        "text": line.text,
        "language": show.transcript.language,
        "speaker": line.speaker,
        "gender": gender_name(line.gender),
        "custom": {key: value for key, value in custom.items() if value},
    }
    return {
        "id": f"{name}-{number:05d}",
        "recording_id": name,
        "start": line.start,
        "duration": round(line.end - line.start, 8),
        "channel": show.sound.channels if line.channel is None else line.channel,
        **{key: value for key, value in known.items() if value},
        **line.record,
    }


def _untranscribed(shows: dict[str, _Show]) -> Iterator[Region]:
    for name, show in shows.items():
        for start, end in show.untranscribed:
            yield Region(name, "1", start, end)


def _summary(shows: Sequence[_Show], notes: Notes, out: Path) -> str:
    lines = [line for show in shows for line in show.lines]
    audio = sum(show.sound.duration for show in shows) / 3600
    speech = sum(line.end - line.start for line in lines) / 3600
    longest = max((line.end - line.start for line in lines), default=0)
    unnamed = sum(not line.speaker for line in lines)
    speakers = str(len({line.speaker for line in lines} - {""}))
    speakers += f" (segments that name none: {unnamed})" if unnamed else ""
    counts = (f"{kind}: {count}" for kind, count in notes.repairs.most_common())
    repairs = f"\n{'':14}".join(counts)
    rejects = f"{len(notes.rejects)}, listed in {out / REJECTS}" if notes.rejects else "none"
    return (
        f"  recordings  {len(shows)} ({audio:.2f} h)\n"
        f"  segments    {len(lines)} ({speech:.2f} h; the longest {longest:.0f} s)\n"
        f"  speakers    {speakers}\n"
        f"  repairs     {repairs or 'none'}\n"
        f"  rejects     {rejects}"
    )
