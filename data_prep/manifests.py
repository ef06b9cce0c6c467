"""From transcripts and audio to validated Lhotse manifests, mending or listing what is wrong."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from data_prep.corpus import Line, Notes, Transcript
from data_prep.markup import UNKNOWN
from data_prep.recordings import AudioIndex, Decoder, Sound, describe
from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.manifests import RECORDINGS, SUPERVISIONS, UNTRANSCRIBED, write_manifest
from orchestrator.formats.uem import Region, write_uem

log = logging.getLogger(__name__)

_OVERSHOOT = 1.0  # seconds past the audio's end that are trimmed; beyond, words must be missing
_SHOWN = 5  # rejects that are printed as well as listed


@dataclass(frozen=True)
class _Show:
    sound: Sound
    transcript: Transcript
    lines: list[Line]
    untranscribed: list[tuple[float, float]]


def write_manifests(
    transcripts: Sequence[Transcript],
    files: Sequence[Path],
    out: Path,
    notes: Notes,
    decode: Decoder,
    decoded_rate: int,
) -> str:
    """Write the manifests, and return a summary. One bad recording does not stop the others."""
    index = AudioIndex(files)
    shows: dict[str, _Show] = {}
    for transcript in transcripts:
        path = index.find(transcript)
        if path is None:
            notes.rejects.append(
                f"{transcript.path}: no audio file is named {next(iter(transcript.names), '')}. "
                "If the audio is elsewhere, give source=[TRANSCRIPTS,AUDIO]."
            )
        elif path.stem in shows:
            notes.rejects.append(
                f"{transcript.path}: {path.stem} was transcribed already, "
                f"in {shows[path.stem].transcript.path}."
            )
        else:
            try:
                sound = describe(path, out / "audio", notes, decode, decoded_rate)
                shows[path.stem] = _fit(transcript, path, sound, notes)
            except CrosspassError as error:
                notes.rejects.append(str(error))
    if not shows:
        raise CrosspassError(f"{notes.rejects[0]} No recording is left to prepare.")

    _write(dict(sorted(shows.items())), out)
    write_text(out / "rejects.txt", "".join(f"{reject}\n" for reject in notes.rejects))
    for reject in notes.rejects[:_SHOWN]:
        log.warning("%s", reject)
    return _summary(list(shows.values()), notes, out)


def _fit(transcript: Transcript, path: Path, sound: Sound, notes: Notes) -> _Show:
    lines: dict[tuple[object, ...], Line] = {}
    untranscribed = list(transcript.untranscribed)
    for line in transcript.lines:
        end = sound.duration if line.end == math.inf else line.end
        if not line.text:
            notes.repairs["segments without words, left out"] += 1
        elif fault := _fault(line, end, path.name, sound):
            notes.rejects.append(f"{line.place}: {fault}")
            untranscribed.append((line.start, end))
        elif not any(map(str.isalnum, line.text.replace(UNKNOWN, ""))):
            notes.repairs["wholly unintelligible segments, left out"] += 1
            untranscribed.append((line.start, end))
        else:
            line = _mend(line, end, path.stem, sound, notes)
            key = line.start, line.end, line.channel, line.speaker, line.text
            if lines.setdefault(key, line) is not line:
                notes.repairs["repeated segments, left out"] += 1
    if not lines:
        raise CrosspassError(f"{transcript.path}: no segment of {path.stem} can be used.")
    ordered = sorted(lines.values(), key=lambda line: line.start)
    # A mistyped end time must not hide the segments that follow from the scorer.
    limits = [line.start for line in ordered] + [sound.duration]
    spans = [(a, min([b, *(t for t in limits if t >= a)])) for a, b in untranscribed]
    return _Show(sound, transcript, ordered, [(a, b) for a, b in spans if a < min(b, limits[-1])])


def _fault(line: Line, end: float, file: str, sound: Sound) -> str:
    if end - line.start < 1e-3:
        return f"the segment has no length: it runs from {line.start} s to {end} s."
    if end > sound.duration + _OVERSHOOT or line.start > sound.duration - 1e-3:
        return (
            f"the segment ends at {end} s, but {file} is {sound.duration:.1f} s long. "
            "Is the audio cut short?"
        )
    if len(sound.channels) > 1 and line.channel not in (None, *sound.channels):
        return f"{file} has no channel {line.channel}. Channels count from 0."
    return ""


def _mend(line: Line, end: float, name: str, sound: Sound, notes: Notes) -> Line:
    if end > sound.duration + 1e-3:  # less is the rounding of the transcript's times
        notes.repairs["segments trimmed to the audio"] += 1
    if not line.speaker:
        notes.repairs["segments without a speaker, given the recording's name"] += 1
    mono = len(sound.channels) == 1
    if mono and line.channel:
        notes.repairs["segments moved to the only channel"] += 1
    return dataclasses.replace(
        line,
        end=min(end, sound.duration),
        speaker=line.speaker or name,
        channel=0 if mono else line.channel,
    )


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
        lhotse.SupervisionSegment(
            id=f"{name}-{number:05d}",
            recording_id=name,
            start=line.start,
            duration=round(line.end - line.start, 8),
            channel=show.sound.channels if line.channel is None else line.channel,
            text=line.text,
            language=show.transcript.language or None,
            speaker=line.speaker,
            gender=line.gender or None,
            custom={"dialect": line.dialect} if line.dialect else None,
        )
        for name, show in shows.items()
        for number, line in enumerate(show.lines)
    ]
    lhotse.validate_recordings_and_supervisions(
        lhotse.RecordingSet.from_recordings(recordings),
        lhotse.SupervisionSet.from_segments(supervisions),
    )
    write_manifest(out / RECORDINGS, [recording.to_dict() for recording in recordings])
    write_manifest(out / SUPERVISIONS, [supervision.to_dict() for supervision in supervisions])
    write_uem(out / UNTRANSCRIBED, _untranscribed(shows))


def _untranscribed(shows: dict[str, _Show]) -> Iterator[Region]:
    for name, show in shows.items():
        for start, end in show.untranscribed:
            yield Region(name, "1", start, end)


def _summary(shows: Sequence[_Show], notes: Notes, out: Path) -> str:
    lines = [line for show in shows for line in show.lines]
    audio = sum(show.sound.duration for show in shows) / 3600
    speech = sum(line.end - line.start for line in lines) / 3600
    repairs = "; ".join(f"{kind}: {count}" for kind, count in notes.repairs.most_common())
    rejects = f"{len(notes.rejects)}, listed in {out / 'rejects.txt'}" if notes.rejects else "none"
    return (
        f"Prepared {out}\n"
        f"  recordings  {len(shows)} ({audio:.2f} h)\n"
        f"  segments    {len(lines)} ({speech:.2f} h)\n"
        f"  speakers    {len({line.speaker for line in lines})}\n"
        f"  repairs     {repairs or 'none'}\n"
        f"  rejects     {rejects}"
    )
