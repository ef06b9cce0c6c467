"""A folder of Lhotse manifests, read without the seconds that importing Lhotse takes."""

from __future__ import annotations

import gzip
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import replacing
from orchestrator.formats.rows import as_field
from orchestrator.formats.stm import IGNORE, StmLine
from orchestrator.formats.uem import read_uem
from orchestrator.records import Segment
from orchestrator.text.encoding import read_text

T = TypeVar("T")

RECORDINGS = "recordings.jsonl.gz"
SUPERVISIONS = "supervisions.jsonl.gz"
UNTRANSCRIBED = "untranscribed.uem"  # optional: speech whose words are not known


@dataclass(frozen=True)
class Recording:
    """One channel of an audio file, with its transcribed segments in time order."""

    name: str
    path: Path
    channel: int | None  # counted from 0 within the file; None is the mix of all
    segments: tuple[Segment, ...]
    texts: tuple[str, ...]


@dataclass(frozen=True)
class _Supervision:
    place: str
    recording: str
    channel: int | None
    segment: Segment
    text: str
    dialect: str


def is_corpus(path: Path) -> bool:
    return (path / RECORDINGS).is_file()


def write_manifest(path: Path, records: Iterable[Mapping[str, Any]]) -> None:
    """The same records give the same bytes, so that jobs which read them are not run again."""
    lines = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)
    with replacing(path) as scratch:
        # A file name that is not Unicode comes out as JSON's own escapes.
        scratch.write_bytes(gzip.compress(lines.encode("utf-8", "backslashreplace"), mtime=0))


def json_lines(path: Path, text: str) -> Iterator[tuple[str, Any]]:
    """The place and value of each line of a manifest."""
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                yield f"{path}:{number}", json.loads(line)
        except (ValueError, RecursionError) as error:
            raise CrosspassError(
                f"{path}:{number}: this is no Lhotse record ({error}). Is the file cut short?"
            ) from None


def is_altered(recording: Mapping[str, Any]) -> bool:
    """Whether Lhotse would change the audio on loading it, by more than its rate."""
    return any(step["name"] != "Resample" for step in recording.get("transforms") or [])


def read_corpus(folder: Path) -> list[Recording]:
    """The recordings, with the segments whose words are known. These may overlap.

    A segment's speaker is empty where the corpus names none. Its labels are its gender, then its
    focus condition (F0 to F5, FX) and any other STM labels, each only where it is known.

    A recording transcribed on several channels gives one entry for each, named `NAME-1`, `NAME-2`.
    """
    files = dict(_read(folder, RECORDINGS, _parse_recording))
    groups = _group(folder)
    for name, channels in groups.items():
        if name not in files:
            raise CrosspassError(
                f"{next(iter(channels.values()))[0].place}: the recording {name!r} is not in "
                f"{RECORDINGS}. Run stage=prepare again."
            )
    recordings = []
    for name, sources in files.items():
        channels = groups.get(name, {None: []})
        for channel, supervisions in channels.items():
            path, index = _locate(folder, name, sources, channel)
            spoken = [s for s in supervisions if s.text]
            segments, texts = tuple(s.segment for s in spoken), tuple(s.text for s in spoken)
            label = _channel_name(name, channel, len(channels))
            recordings.append(Recording(label, path, index, segments, texts))
    return recordings


def read_reference(folder: Path) -> list[StmLine]:
    """The supervisions as a reference for scoring, named as `read_corpus` names them."""
    uem = folder / UNTRANSCRIBED
    unknown = defaultdict(list)
    for region in read_uem(uem) if uem.is_file() else []:
        unknown[region.recording].append(Segment(region.start, region.end))
    lines = []
    for name, channels in _group(folder).items():
        for channel, supervisions in channels.items():
            label = as_field(_channel_name(name, channel, len(channels)))
            for s in supervisions:
                segment = Segment(s.segment.start, s.segment.end, s.segment.speaker or name)
                labels = (*s.segment.labels, s.dialect) if s.dialect else s.segment.labels
                lines.append(StmLine(s.place, label, "1", segment, labels, s.text))
            lines += [StmLine(str(uem), label, "1", s, (), IGNORE) for s in unknown[as_field(name)]]
    return lines


def _channel_name(name: str, channel: int | None, channels: int) -> str:
    return name if channels == 1 or channel is None else f"{name}-{channel + 1}"


def _group(folder: Path) -> dict[str, dict[int | None, list[_Supervision]]]:
    groups: dict[str, dict[int | None, list[_Supervision]]] = defaultdict(dict)
    for s in sorted(_read(folder, SUPERVISIONS, _parse_supervision), key=lambda s: s.segment.start):
        groups[s.recording].setdefault(s.channel, []).append(s)
    return dict(groups)


def _locate(
    folder: Path, name: str, sources: dict[Path, list[int]], channel: int | None
) -> tuple[Path, int | None]:
    for path, channels in sources.items():
        if channel is None or channel in channels:
            # Lhotse takes a relative path from the working directory; a moved corpus, from its own.
            found = path if path.exists() else folder / path
            return found, None if channel is None or len(channels) == 1 else channels.index(channel)
    raise CrosspassError(
        f"{folder / RECORDINGS}: {name} has no channel {channel}. Run stage=prepare again."
    )


def _read(folder: Path, name: str, parse: Callable[[str, Any], T]) -> list[T]:
    path = folder / name
    if not path.is_file():
        raise CrosspassError(f"{folder}: there is no {name} here. Make it with stage=prepare.")
    items = []
    for place, row in json_lines(path, read_text(path, "utf-8")):
        try:
            items.append(parse(place, row))
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise CrosspassError(
                f"{place}: this is no Lhotse record ({type(error).__name__}: {error}). "
                "Run stage=prepare again."
            ) from None
    return items


def _parse_recording(place: str, row: Any) -> tuple[str, dict[Path, list[int]]]:
    if is_altered(row) or any(source["type"] != "file" for source in row["sources"]):
        raise CrosspassError(
            f"{place}: only plain audio files are read, not commands, URLs or transforms. "
            "Pass the manifests through stage=prepare."
        )
    return str(row["id"]), {Path(s["source"]): list(s["channels"]) for s in row["sources"]}


def _parse_supervision(place: str, row: Any) -> _Supervision:
    start, channel, custom = float(row["start"]), row.get("channel", 0), row.get("custom") or {}
    if isinstance(channel, list):
        channel = channel[0] if len(channel) == 1 else None
    others = custom["labels"] if isinstance(custom.get("labels"), list) else []
    labels = tuple(str(label) for label in (row.get("gender"), *others) if label)
    end = round(start + row["duration"], 6)
    segment = Segment(start, end, str(row.get("speaker") or ""), labels)
    text, dialect = (row.get("text") or "").strip(), str(custom.get("dialect") or "")
    return _Supervision(place, str(row["recording_id"]), channel, segment, text, dialect)
