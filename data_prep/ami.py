"""The AMI meetings, with Lhotse's reading of their annotations and its partition for ASR."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from data_prep.corpus import Line, Release, Transcript
from data_prep.lhotse_recipes import running_recipe
from orchestrator.errors import CrosspassError
from orchestrator.formats.sgml import refuse_entities
from orchestrator.text.encoding import LARGEST_TRANSCRIPT, decode_text

# In order of preference, where `mic=` is not given.
MICS = {"ihm": r"Headset-\d", "ihm-mix": "Mix-Headset", "sdm": "Array1-01"}

_ANNOTATION = re.compile(
    r"(?:^|/)(corpusResources/meetings|(?:segments|words)/(\w+)\.\w+\.\w+)\.xml$"
)


def is_ami(path: Path) -> bool:
    zipped = path.name.startswith("ami_public_manual") and path.suffix == ".zip"
    return zipped or path.parts[-2:] == ("corpusResources", "meetings.xml")


def read_ami(release: Release) -> list[Transcript]:
    """A meeting is one recording. With `mic=ihm` it has a channel for each speaker's headset."""
    from lhotse.recipes.ami import PARTITIONS, parse_ami_annotations

    mic, meetings = _meetings(release)
    parts = {name: part for part, names in PARTITIONS["full-corpus-asr"].items() for name in names}
    chosen = release.choose_parts([parts[name] for name in meetings if name in parts])
    meetings = {name: paths for name, paths in meetings.items() if parts.get(name) in chosen}
    source = min(filter(is_ami, release.files), key=lambda path: path.suffix)
    with running_recipe(release) as view:
        for folder in ("corpusResources", "segments", "words"):
            (view / folder).mkdir()
        for name, data in _annotations(source, set(meetings), release):
            text = decode_text(data, f"{source.parent}/{name}")
            refuse_entities(source.parent / name, text)
            (view / name).write_bytes(text.encode("ascii", "xmlcharrefreplace"))
        annotations = parse_ami_annotations(view, normalize="none")
    lines: dict[str, list[Line]] = {}
    for (meeting, speaker, headset), segments in annotations.items():
        numbers = [path.stem[-1] for path in meetings[meeting]]
        if mic == "ihm" and str(headset) not in numbers:
            release.notes.rejects.append(f"{source}: {meeting}.Headset-{headset}.wav is missing.")
            continue
        channel = numbers.index(str(headset)) if mic == "ihm" else None
        for s in segments:
            place, text = f"{source}: {meeting}, {speaker}", s.text.replace("_", " ")
            line = Line(
                place, s.start_time, s.end_time, speaker, " ".join(text.split()), channel, s.gender
            )
            lines.setdefault(meeting, []).append(line)
    release.notes.rejects.extend(
        f"{meetings[name][0]}: the meeting has no annotation." for name in meetings.keys() - lines
    )
    return [
        Transcript(source, (name,), held, "English", audio=meetings[name])
        for name, held in lines.items()
    ]


def _meetings(release: Release) -> tuple[str, dict[str, list[Path]]]:
    for mic in [release.mic] if release.mic else MICS:
        meetings: dict[str, list[Path]] = {}
        for path in sorted(release.files, key=lambda path: path.name):
            if match := re.fullmatch(rf"(\w+)\.{MICS[mic]}\.wav", path.name):
                meetings.setdefault(match[1], []).append(path)
        if meetings:
            return mic, meetings
    raise CrosspassError(
        f"{release.place}: there is no audio of mic={release.mic or ' or '.join(MICS)}. "
        "Add its folder: source=[ANNOTATIONS,AUDIO]."
    )


def _annotations(source: Path, meetings: set[str], release: Release) -> Iterator[tuple[str, bytes]]:
    """The XML files of these meetings, each by its path within the annotations."""

    def wanted(name: str, size: int) -> str:
        match = _ANNOTATION.search(name)
        if not match or match[2] not in (None, *meetings):
            return ""
        if size > LARGEST_TRANSCRIPT:
            raise CrosspassError(
                f"{name}: it is larger than the limit of {LARGEST_TRANSCRIPT >> 20} MiB. "
                "Copy the annotations again."
            )
        return f"{match[1]}.xml"

    if source.suffix != ".zip":
        for path in (path for path in release.files if path.suffix == ".xml"):
            if name := wanted(path.as_posix(), path.stat().st_size):
                yield name, path.read_bytes()
        return
    try:
        with zipfile.ZipFile(source) as archive:
            for member in archive.infolist():
                if name := wanted(member.filename, member.file_size):
                    yield name, archive.read(member)
    except zipfile.BadZipFile as error:
        raise CrosspassError(f"{source}: damaged archive ({error}). Copy it again.") from None
