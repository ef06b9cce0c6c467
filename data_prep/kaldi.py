"""Kaldi's data folders: wav.scp, and where present text, segments, utt2spk and spk2gender."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from data_prep.commands import command_audio, listed_audio
from data_prep.corpus import Line, Release, Transcript
from data_prep.markup import mark_noises
from data_prep.recordings import AudioIndex
from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import parse_seconds, read_rows

_Table = dict[str, tuple[str, list[str]]]  # by first field: the line's place and its other fields


def is_kaldi(path: Path) -> bool:
    return path.name == "wav.scp"


def read_kaldi(release: Release) -> list[Transcript]:
    found = {path.parent for path in release.files if is_kaldi(path)}
    # split4/1 and the like are pieces of the folder above them.
    folders = sorted(folder for folder in found if found.isdisjoint(folder.parents))
    index = AudioIndex(release.files)
    listings = [folder / "wav.scp" for folder in release.choose_paths(folders)]
    return release.read_each(listings, lambda path: _read(path, index, release))


def _read(listing: Path, index: AudioIndex, release: Release) -> Iterator[Transcript]:
    recordings = _table(listing, release)
    lines: dict[str, list[Line]] = {name: [] for name in recordings}
    for name, line in _lines(listing.parent, release):
        if name in lines:
            lines[name].append(line)
        else:
            release.notes.rejects.append(f"{line.place}: wav.scp has no recording {name}.")
    for name, (place, fields) in recordings.items():
        written, channel = " ".join(fields), None
        with release.notes.rejecting():
            if written.endswith("|"):
                written, channel = command_audio(place, written[:-1])
            audio = listed_audio(place, written, listing, index)
            held = [x if channel is None else replace(x, channel=channel) for x in lines[name]]
            yield Transcript(listing, (name,), held, audio=[audio])


def _lines(folder: Path, release: Release) -> Iterator[tuple[str, Line]]:
    texts, segments, speakers, genders = (
        _table(folder / name, release) for name in ("text", "segments", "utt2spk", "spk2gender")
    )
    for utterance, (place, words) in texts.items():
        speaker = "_".join(speakers.get(utterance, ("", []))[1])
        gender = "".join(genders.get(speaker, ("", []))[1])
        speaker = "" if speaker == utterance else speaker  # Kaldi's way to say that it is not known
        text = mark_noises(" ".join(words))
        line = Line(place, 0.0, math.inf, speaker, text, gender=gender, record={"id": utterance})
        if not segments:
            yield utterance, line
        elif utterance in segments:
            yield _timed(line, *segments[utterance])
        else:
            release.notes.rejects.append(f"{place}: the file `segments` has no {utterance}.")


def _timed(line: Line, place: str, fields: list[str]) -> tuple[str, Line]:
    if len(fields) not in (3, 4) or not all(f.isdecimal() and len(f) < 3 for f in fields[3:]):
        raise CrosspassError(
            f"{place}: this is no segment. Write utterance, recording, start and end."
        )
    start = parse_seconds(fields[1], "start time", place)
    to_the_end = fields[2].rstrip("0").rstrip(".") == "-1"
    end = math.inf if to_the_end else parse_seconds(fields[2], "end time", place)
    channel = int(fields[3]) if fields[3:] else None
    return fields[0], replace(line, place=place, start=start, end=end, channel=channel)


def _table(path: Path, release: Release) -> _Table:
    table: _Table = {}
    for place, (key, *fields) in read_rows(path, release.encoding) if path.is_file() else ():
        if table.setdefault(key, (place, fields))[1] != fields:
            release.notes.rejects.append(f"{place}: {key} was listed already, at {table[key][0]}.")
    return table
