"""One system's output, in a file or a folder of files, recording by recording."""

from __future__ import annotations

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.exchange.names import bare_name, name_key, place_of, read_places
from orchestrator.exchange.networks import (
    USUAL_CONFIDENCE,
    Heard,
    Timing,
    hear_lattice,
    hear_mesh,
    hear_nbest,
    hear_words,
    joined,
)
from orchestrator.exchange.phrases import spread
from orchestrator.formats.ctm import read_ctm_lines
from orchestrator.formats.htk import read_htk
from orchestrator.formats.mesh import read_meshes
from orchestrator.formats.nbest import LM_WEIGHT, read_nbest
from orchestrator.formats.srt import Cue, read_srt
from orchestrator.formats.vtt import read_vtt
from orchestrator.records import Token
from orchestrator.text.captions import caption_speech
from orchestrator.text.encoding import read_text
from orchestrator.text.tokens import split_tokens

log = logging.getLogger(__name__)

# Richest first: a folder that holds several kinds is read as the first of them.
_SUFFIXES = {
    "mesh": (".mesh", ".sausage", ".wlat", ".cn"),
    "htk": (".slf", ".lat", ".htk"),
    "nbest": (".nbest", ".score"),
    "ctm": (".ctm",),
    "srt": (".srt",),
    "vtt": (".vtt",),
}
_FIRST_LINES = {
    "mesh": r"name \S+$|numaligns \d",
    "htk": r"\w+=",
    "nbest": r"nbestlist\d|(?:-[\d.]+(?:e[-+]?\d+)?|-inf|0) \S+ \d+(?: |$)",
    "ctm": r"\S+ \S+ [\d.,*]+ [\d.,*]+ \S",
    "srt": r"\d+$|[\d:,.]+ --> ",
    "vtt": r"webvtt",
}
_KINDS = "Give CTM, SRT, WebVTT, N-best, HTK lattice or mesh files."
_LANGUAGE_TAG = re.compile(r"(?<=.)\.(?:en|zh)(?:[-_][A-Za-z]{2,4})?$")  # as in talk.en-US.srt
_OVERHANG = 1.0  # seconds by which words may pass the end of their segment


@dataclass(frozen=True)
class Reading:
    """How to read other systems' files."""

    lang: str | None = None  # None is found from the words
    encoding: str | None = None
    lm_weight: float = LM_WEIGHT  # of N-best lists


@dataclass(frozen=True)
class _Part:
    path: Path
    span: tuple[float, float] | None
    hear: Callable[[], Heard]


@dataclass
class Recording:
    """Where a system's words for one recording are. They are made into networks on demand."""

    name: str
    named_by_file: bool = False  # the file does not say whose words it holds
    channels: dict[str, list[_Part]] = field(default_factory=dict)

    def hear(self, channel: str) -> Heard:
        parts = self.channels[channel]
        if len(whole := [part.path for part in parts if not part.span]) > 1:
            raise CrosspassError(
                f"{whole[1]}: {whole[0].name} holds {self.name} too. List each system on its own, "
                "or place segments with a `segments` file."
            )
        return joined([_placed(part) for part in parts])


def read_output(path: Path, reading: Reading) -> dict[str, Recording]:
    """A system's recordings, by `name_key`."""
    kind, files = _find_files(path, reading.encoding)
    table = (path if path.is_dir() else path.parent) / "segments"
    places = read_places(table, reading.encoding) if table.is_file() else {}
    recordings: dict[str, Recording] = {}
    for file in files:
        stem = _stem(file)
        for name, channel, hear in _READERS[kind](file, reading):
            place = place_of(name if kind == "ctm" else bare_name(name or stem), places)
            if kind != "ctm" and not place.span and place_of(stem, places).span:
                place = place_of(stem, places)
            new = Recording(place.recording, not (name or place.span))
            recording = recordings.setdefault(name_key(place.recording), new)
            if recording.name != new.name and not place.span:
                raise CrosspassError(
                    f"{file}: the recordings {recording.name} and {new.name} differ only in case, "
                    "folder or extension. Give them one name, or two that differ more."
                )
            recording.channels.setdefault(channel, []).append(_Part(file, place.span, hear))
    return recordings


def _placed(part: _Part) -> Heard:
    heard = part.hear()
    if not part.span or not heard.network.slots:
        return heard
    start, end = part.span
    if heard.timing == Timing.NONE:
        return heard.spread_over(start, end)
    first = min(slot.start for slot in heard.network.slots)
    last = max(slot.end for slot in heard.network.slots)
    if last <= end - start + _OVERHANG:
        return heard.warped(lambda times: start + times, heard.timing)
    if first >= start - _OVERHANG and last <= end + _OVERHANG:
        return heard  # its times are the recording's already
    raise CrosspassError(
        f"{part.path}: its words run from {first:.1f} to {last:.1f} s, but its segment from "
        f"{start:.1f} to {end:.1f} s. Give both in seconds."
    )


def _find_files(path: Path, encoding: str | None) -> tuple[str, list[Path]]:
    if not path.is_dir():
        return _kind_by_name(path) or _kind_by_content(path, encoding), [path]
    if (path / "final.ctm").is_file():
        return "ctm", [path / "final.ctm"]
    files = sorted(f for f in path.iterdir() if f.is_file() and not f.name.startswith("."))
    for kind in _SUFFIXES:
        if own := [file for file in files if _kind_by_name(file) == kind]:
            return kind, own
    if packed := [file for file in files if file.suffix == ".gz"]:  # as SRILM names them
        return _kind_by_content(packed[0], encoding), packed
    raise CrosspassError(f"{path}: the folder holds no recogniser's output. {_KINDS}")


def _kind_by_name(path: Path) -> str | None:
    name = path.name.lower().removesuffix(".gz")
    return next((kind for kind, suffixes in _SUFFIXES.items() if name.endswith(suffixes)), None)


def _kind_by_content(path: Path, encoding: str | None) -> str:
    lines = (" ".join(line.split()) for line in read_text(path, encoding)[:100_000].split("\n"))
    first = next((line for line in lines if line and not line.startswith(("#", ";;"))), "")
    for kind, pattern in _FIRST_LINES.items():
        if re.match(pattern, first, re.IGNORECASE):
            return kind
    raise CrosspassError(f"{path}: its format is unknown. {_KINDS}")


def _stem(path: Path) -> str:
    packed = path.suffix.lower() == ".gz"
    plain = path.with_suffix("") if packed else path
    stem = plain.stem if _kind_by_name(path) or not packed else plain.name
    return _LANGUAGE_TAG.sub("", stem) if _kind_by_name(path) in ("srt", "vtt") else stem


# Each utterance of a file: its name and its channel, where the file says them, and its network.
_Utterances = Iterator[tuple[str, str, Callable[[], Heard]]]


def _ctm(path: Path, reading: Reading) -> _Utterances:
    lines = sorted(read_ctm_lines(path, reading.encoding), key=lambda line: line.start)
    usable = _are_probabilities([line.confidence for line in lines], path)
    words: dict[tuple[str, str], list[Token]] = defaultdict(list)
    for line in lines:
        sure = line.confidence if usable and line.confidence is not None else USUAL_CONFIDENCE
        words[line.recording, line.channel].append(
            Token(line.word, line.start, line.end, min(sure, 1.0))
        )
    for (name, channel), own in words.items():
        if len(own) > 2 and own[0].start == own[-1].start:  # text with placeholders for times
            own = [replace(w, start=i, end=i + 1) for i, w in enumerate(own)]
            yield name, channel, partial(hear_words, own, reading.lang, Timing.NONE)
        else:
            yield name, channel, partial(hear_words, own, reading.lang)


def _are_probabilities(confidences: Sequence[float | None], path: Path) -> bool:
    """One value throughout is a placeholder, and says nothing."""
    values = {value for value in confidences if value is not None}
    if len(values) > 1 and not 0 <= min(values) <= max(values) <= 1.01:
        log.warning("%s: the confidences are not between 0 and 1, so they are not used", path)
        return False
    return len(values) > 1


def _nbest(path: Path, reading: Reading) -> _Utterances:
    def hear() -> Heard:
        lines = read_nbest(path, reading.encoding, reading.lm_weight)
        return hear_nbest(lines, reading.lang, reading.lm_weight)

    yield "", "", hear


def _htk(path: Path, reading: Reading) -> _Utterances:
    for lattice in read_htk(path, reading.encoding):  # one at a time: only its network is kept
        yield lattice.name, "", partial(replace, hear_lattice(lattice, reading.lang, str(path)))


def _mesh(path: Path, reading: Reading) -> _Utterances:
    for mesh in read_meshes(path, reading.encoding):
        yield mesh.name, "", partial(hear_mesh, mesh, reading.lang)


def _subtitles(
    read: Callable[[Path, str | None], list[Cue]], path: Path, reading: Reading
) -> _Utterances:
    def hear() -> Heard:
        words: list[Token] = []
        for cue in sorted(read(path, reading.encoding), key=lambda cue: cue.start):
            texts = split_tokens(caption_speech("\n".join(cue.lines)))
            words += spread(texts, cue.start, max(cue.start, cue.end), USUAL_CONFIDENCE)
        return hear_words(words, reading.lang, Timing.SEGMENT)

    yield "", "", hear


_READERS: dict[str, Callable[[Path, Reading], _Utterances]] = {
    "mesh": _mesh,
    "htk": _htk,
    "nbest": _nbest,
    "ctm": _ctm,
    "srt": partial(_subtitles, read_srt),
    "vtt": partial(_subtitles, read_vtt),
}
