"""Matching the recordings and channels of several systems' outputs."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.exchange.networks import Heard
from orchestrator.exchange.reading import Reading, Recording, read_output

log = logging.getLogger(__name__)

MOST_SYSTEMS = 64
_SIDES = {"a": "1", "b": "2"}  # of a telephone call


@dataclass(frozen=True)
class Track:
    """One channel of one recording."""

    name: str
    channel: str
    sources: dict[int, tuple[Recording, str]]  # by system: its recording and its channel's name

    def hear(self) -> list[Heard]:
        return [recording.hear(channel) for recording, channel in self.sources.values()]


def find_tracks(paths: Sequence[Path], reading: Reading) -> list[Track]:
    """Names are those of the first system that has the track."""
    if not 0 < len(paths) <= MOST_SYSTEMS:
        raise CrosspassError(
            f"{len(paths)} systems were given. List 1 to {MOST_SYSTEMS}, as in hyps=[a.ctm,b.srt]."
        )
    outputs = _with_common_names([read_output(path, reading) for path in paths])
    keys = list(dict.fromkeys(key for output in outputs for key in output))
    for path, output in zip(paths, outputs, strict=True):
        others = {
            key: own for other in outputs if other is not output for key, own in other.items()
        }
        if output and others and others.keys().isdisjoint(output):
            ours, theirs = (next(iter(side.values())).name for side in (output, others))
            raise CrosspassError(
                f"{path}: no other system has its recordings: it has {ours}, and they {theirs}. "
                "Name them alike, or place utterances with a `segments` file."
            )
        if lacking := [others[key].name for key in keys if key not in output]:
            message = "%s has no words for %d of %d recordings, such as %s, and no vote in them"
            log.warning(message, path, len(lacking), len(keys), lacking[0])
    return [
        track
        for key in keys
        for track in _channels({i: out[key] for i, out in enumerate(outputs) if key in out}, paths)
    ]


def channel_key(channel: str) -> str:
    return _SIDES.get(channel.lower(), channel.lower())


def _with_common_names(outputs: list[dict[str, Recording]]) -> list[dict[str, Recording]]:
    """A lone file such as whisper.srt is taken for the one recording that all others have."""
    lone = [len(out) == 1 and next(iter(out.values())).named_by_file for out in outputs]
    named = {key for out, alone in zip(outputs, lone, strict=True) if not alone for key in out}
    keys = named or [key for output in outputs for key in output][:1]
    if len(keys) != 1:
        return outputs
    return [dict.fromkeys(keys, *output.values()) if output else output for output in outputs]


def _channels(recordings: dict[int, Recording], paths: Sequence[Path]) -> list[Track]:
    """Where no system has two channels, their names do not matter."""
    several = any(len(recording.channels) > 1 for recording in recordings.values())
    name = min(recordings.values(), key=lambda recording: recording.named_by_file).name
    tracks: dict[str, dict[int, tuple[Recording, str]]] = {}
    for system, recording in recordings.items():
        keys = [channel_key(channel) for channel in recording.channels]
        if several and ("" in keys or len(set(keys)) < len(keys)):
            raise CrosspassError(
                f"{paths[system]}: {name} has several channels, and it is unclear which of them "
                "these words are on. Give a CTM file with one name for each channel."
            )
        for key, channel in zip(keys, recording.channels, strict=True):
            tracks.setdefault(key * several, {})[system] = recording, channel
    return [
        Track(name, next(filter(None, (channel for _, channel in own.values())), "1"), own)
        for own in tracks.values()
    ]
