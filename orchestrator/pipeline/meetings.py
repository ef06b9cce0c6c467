"""Which files are the microphones of one meeting, and opening them."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import find_audio, load_audio
from orchestrator.frontend.media import MediaReader
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.store import Store
from orchestrator.segmentation.clocks import find_offset, synchronise
from orchestrator.segmentation.microphones import Microphone

log = logging.getLogger(__name__)

MOST_MICROPHONES = 64

_SEPARATORS = "-_. "
_NUMBERED = re.compile(
    r"(.*?)(?<![a-z])(?:mic|microphone|ch|chan|channel|tr|track|headset|lapel|array)"
    r"[-_. ]?\d[-_\d]*",
    re.IGNORECASE,
)
_MOSTLY = 0.5  # of the quieter file's sound


def find_meetings(audio: Path, store: Store) -> dict[str, list[Path]]:
    """The files under `audio`, by meeting.

    Names that differ only in a microphone's number make a meeting. Other files make one if they
    hear the same sound, or are as long as each other and take turns.
    """
    files = find_audio(audio)
    if len(files) == 1:
        return {name: [path] for name, path in files.items()}
    numbered: dict[str, list[Path]] = {}
    others = []
    for stem, path in files.items():
        if match := _NUMBERED.fullmatch(stem):
            numbered.setdefault(match[1].rstrip(_SEPARATORS), []).append(path)
        else:
            others.append(path)
    meetings: dict[str, list[Path]] = {}
    named = [*numbered.items(), *((meeting_name(g), g) for g in _by_sound(others, store))]
    for stem, paths in named:
        name = stem or audio.resolve().name
        if name in meetings or (name in files and files[name] not in paths):
            name = paths[0].stem
        meetings[name] = paths
        if len(paths) > 1:
            log.info("%s is one meeting: %s", name, ", ".join(path.name for path in paths))
    return dict(sorted(meetings.items()))


def meeting_name(paths: Sequence[Path]) -> str:
    """The whole words with which all the files' names begin."""
    if len(paths) == 1:
        return paths[0].stem
    columns = zip(*(f"{path.stem}." for path in paths), strict=False)
    common = "".join(own[0] for own in takewhile(lambda own: len(set(own)) == 1, columns))
    return common[: max(map(common.rfind, _SEPARATORS)) + 1].rstrip(_SEPARATORS)


def open_microphones(
    meeting: str, paths: Sequence[Path], channel: int | None, store: Store
) -> list[Microphone]:
    """Every channel of the files that hears something, or `channel` alone, on one clock."""
    channels = {path: _channels_of(path) if channel is None else [channel] for path in paths}
    if sum(map(len, channels.values())) > MOST_MICROPHONES:
        raise CrosspassError(
            f"{paths[0]}: {meeting} has over {MOST_MICROPHONES} microphones. Give the best of them."
        )
    recorders: list[list[Microphone]] = []
    failures = []
    for path, own in channels.items():
        label = path.stem.removeprefix(meeting).lstrip(_SEPARATORS) or path.stem
        pattern = "mic{1}" if len(paths) == 1 else "{0}" if len(own) == 1 else "{0}-{1}"
        try:
            audios = {pattern.format(label, n + 1): load_audio(path, store, n) for n in own}
            recorders.append([Microphone.measure(*named, store) for named in audios.items()])
        except CrosspassError as error:
            failures.append(error)
    if not recorders:
        raise failures[0]
    for failure in failures:
        log.warning("%s The meeting goes without it.", failure)
    live = [kept for own in recorders if (kept := [m for m in own if not m.is_dead])]
    if not live:
        return recorders[0][:1]
    if dead := [m.name for own in recorders for m in own if m.is_dead]:
        log.warning(
            "%s: only silence or noise is on %s, which is left out", meeting, ", ".join(dead)
        )
    return synchronise(live)


def _channels_of(path: Path) -> list[int]:
    """Those that open, up to one past the limit. A file that none does fails when it is loaded."""
    count = 1
    with suppress(CrosspassError):
        while count <= MOST_MICROPHONES and path.is_file():
            next(MediaReader(path, count).blocks(), None)
            count += 1
    return list(range(count))


def _by_sound(paths: Sequence[Path], store: Store) -> list[list[Path]]:
    groups: list[list[Path]] = []
    heard: dict[Path, Microphone] = {}
    for path in paths:
        try:
            own = heard[path] = Microphone.measure(path.stem, load_audio(path, store), store)
        except CrosspassError:  # it is reported in its turn, as a recording of its own
            groups.append([path])
            continue
        joined = [g for g in groups if any(p in heard and _together(heard[p], own) for p in g)]
        groups = [group for group in groups if group not in joined]
        groups.append(sorted([path, *(member for group in joined for member in group)]))
    return groups


def _together(one: Microphone, other: Microphone) -> bool:
    frames = min(len(one.loud), len(other.loud))
    if max(len(one.loud), len(other.loud)) - frames <= FRAME_RATE:
        at_once = (one.loud[:frames] & other.loud[:frames]).sum()
        if at_once <= _MOSTLY * min(one.loud.sum(), other.loud.sum()):
            return True
    return find_offset(one, other) is not None
