"""Lhotse's manifests under any of their usual names: recordings with supervisions, or cuts."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from data_prep.commands import command_audio, listed_audio
from data_prep.corpus import Line, Release, Transcript
from data_prep.files import head, stem, suffix
from data_prep.markup import mark_noises
from data_prep.recordings import AudioIndex
from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import is_altered, json_lines
from orchestrator.formats.rows import parse_seconds
from orchestrator.text.encoding import read_text

Records = Iterable[tuple[str, Any]]  # each with its place

_KIND = re.compile(r"(?<![a-z])(recordings|supervisions|cuts)(?![a-z])")
_KEPT = ("id", "language", "custom", "alignment")
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError)


def is_manifest(path: Path) -> bool:
    is_named = suffix(path) in (".jsonl", ".json") and _KIND.search(stem(path))
    return bool(is_named and re.search(rb'"(sources|recording_id|supervisions)"', head(path)))


def read_manifests(release: Release) -> list[Transcript]:
    """Of a part that has both recordings and cuts, the recordings are read."""
    parts: dict[Path, dict[str, Path]] = {}  # by the folder and name that its files share
    for path in filter(is_manifest, release.files):
        before, kind, after = _KIND.split(stem(path), 1)
        name = "_".join(filter(None, (before.strip("_-."), after.strip("_-."))))
        parts.setdefault(path.parent / name, {})[kind] = path
    chosen = [parts[key] for key in release.choose_paths(list(parts))]
    mains = {part.get("recordings") or next(iter(part.values())): part for part in chosen}
    index = AudioIndex(release.files)
    return release.read_each(mains, lambda path: _read(path, mains[path], index, release))


def from_records(
    path: Path, recordings: Records, supervisions: Records, index: AudioIndex, release: Release
) -> list[Transcript]:
    """A supervision keeps its id, language, alignment and custom fields."""
    held: dict[str, list[tuple[str, Any]]] = {}
    for place, record in supervisions:
        held.setdefault(_field(place, record, "recording_id"), []).append((place, record))
    transcripts = []
    for place, record in recordings:
        name = _field(place, record, "id")
        with release.notes.rejecting():
            transcripts.append(_transcript(path, place, record, held.pop(name, []), index))
    release.notes.rejects.extend(
        f"{records[0][0]}: there is no recording {name}." for name, records in held.items()
    )
    return transcripts


def _read(
    path: Path, part: Mapping[str, Path], index: AudioIndex, release: Release
) -> list[Transcript]:
    if "recordings" in part:
        supervisions = (
            _records(part["supervisions"], release.encoding) if "supervisions" in part else []
        )
        return from_records(path, _records(path, release.encoding), supervisions, index, release)
    if "cuts" not in part:
        raise CrosspassError(f"{path}: its recordings are not beside it. Add them to source=.")
    recordings: dict[str, tuple[str, Any]] = {}
    supervisions = []
    for place, cut in _records(part["cuts"], release.encoding):
        if not isinstance(cut, dict) or "recording" not in cut:
            release.notes.rejects.append(f"{place}: the cut is mixed, or has no recording.")
            continue
        recordings.setdefault(_field(place, cut["recording"], "id"), (place, cut["recording"]))
        for record in cut.get("supervisions") or []:
            try:
                start = round(cut["start"] + record["start"], 8)
                moved = {"start": start, "recording_id": cut["recording"]["id"]}
            except _MALFORMED as error:
                raise _malformed(place, error) from None
            supervisions.append((place, record | moved))
    return from_records(part["cuts"], recordings.values(), supervisions, index, release)


def _records(path: Path, encoding: str | None) -> list[tuple[str, Any]]:
    text = read_text(path, encoding or "utf-8")
    if not text.lstrip().startswith("["):
        return list(json_lines(path, text))
    try:
        return [(f"{path}: item {n}", record) for n, record in enumerate(json.loads(text), 1)]
    except (ValueError, RecursionError) as error:
        raise _malformed(str(path), error) from None


def _transcript(
    path: Path, place: str, recording: Any, supervisions: Records, index: AudioIndex
) -> Transcript:
    try:
        if is_altered(recording):
            raise CrosspassError(f"{place}: {recording['id']} is a perturbed copy of a recording.")
        audio: list[Path] = []
        channels: dict[int, int] = {}  # Lhotse's number for a channel, and ours
        for source in recording["sources"]:
            written, picked = _source(place, source)
            audio.append(listed_audio(place, written, path, index))
            for number in source["channels"]:
                channels[number] = len(channels) + (picked or 0)
        if not audio or (len(audio) > 1 and max(channels.values()) >= len(channels)):
            raise CrosspassError(f"{place}: the sources are no set of files. Save them as one.")
        lines = list(_lines(supervisions, channels))
    except _MALFORMED as error:
        raise _malformed(place, error) from None
    untranscribed = [(line.start, line.end) for line in lines if not line.text]
    spoken = [line for line in lines if line.text]
    return Transcript(path, (str(recording["id"]),), spoken, "", untranscribed, audio=audio)


def _source(place: str, source: Any) -> tuple[str, int | None]:
    if source["type"] == "command":
        return command_audio(place, source["source"])
    if source["type"] != "file":
        raise CrosspassError(
            f"{place}: the audio is no file, and nothing is fetched. Save it first."
        )
    return source["source"], None


def _lines(supervisions: Records, channels: Mapping[int, int]) -> Iterator[Line]:
    for place, record in supervisions:
        try:
            start = parse_seconds(str(record["start"]), "start", place)
            end = start + parse_seconds(str(record["duration"]), "duration", place)
            speaker, text, gender = (
                str(record.get(k) or "") for k in ("speaker", "text", "gender")
            )
            kept = {key: record[key] for key in _KEPT if record.get(key)}
            line = Line(place, start, end, speaker, mark_noises(text), gender=gender, record=kept)
            numbers = record.get("channel", 0)
            first, *others = numbers if isinstance(numbers, list) else [numbers]
            yield line if others else replace(line, channel=channels.get(int(first), int(first)))
        except _MALFORMED as error:
            raise _malformed(place, error) from None


def _field(place: str, record: Any, key: str) -> str:
    try:
        return str(record[key])
    except _MALFORMED as error:
        raise _malformed(place, error) from None


def _malformed(place: str, error: Exception) -> CrosspassError:
    return CrosspassError(
        f"{place}: this is no Lhotse record ({type(error).__name__}: {error}). "
        "Write the manifest with Lhotse."
    )
