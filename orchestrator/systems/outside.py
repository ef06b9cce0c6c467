"""Other recognisers' output as a system, to supervise adaptation and to join a combination."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork, combine
from orchestrator.errors import CrosspassError
from orchestrator.exchange.names import name_key
from orchestrator.exchange.networks import Heard, Timing
from orchestrator.exchange.reading import Reading, read_output
from orchestrator.jobs.store import Store
from orchestrator.records import Segment, Slot
from orchestrator.systems.base import Hypothesis, Pass, Show

log = logging.getLogger(__name__)

_REACH = 0.5  # seconds from a segment within which a word still belongs to it


class OutsideSystem:
    """Each path is a file or a folder. Those that hold the same recording count equally."""

    def __init__(self, paths: Sequence[Path], lang: str, encoding: str | None = None) -> None:
        if not paths:
            raise CrosspassError("the recipe has an outside system. Give its files with outside=.")
        self._outputs = {path: read_output(Path(path), Reading(lang, encoding)) for path in paths}

    def has(self, recording: str) -> bool:
        return any(name_key(recording) in output for output in self._outputs.values())

    def decode(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Hypothesis]:
        if supervision is not None or spec.adapt:
            raise CrosspassError(
                f"pass {spec.name}: an outside system cannot adapt. Remove adapt and supervision."
            )
        if not self.has(show.name):
            known = sorted({own.name for out in self._outputs.values() for own in out.values()})
            listed = ", ".join(known[:3]) + (f" and {len(known) - 3} more" if known[3:] else "")
            raise CrosspassError(
                f"{', '.join(map(str, self._outputs))}: no words for the recording {show.name}, "
                f"{f'only for {listed}' if known else 'or any other'}. Name it as its audio file "
                "is named, or place utterances in it with a `segments` file."
            )
        members = []
        for path, output in self._outputs.items():
            if recording := output.get(name_key(show.name)):
                heard = [_timed(recording.hear(own), show, path) for own in recording.channels]
                slots = [slot for own in heard for slot in own.network.slots]
                if len(heard) > 1:
                    slots.sort(key=lambda slot: slot.start)
                cut = cut_to_segments(slots, show.segments)
                if slots and not any(cut):
                    log.warning("%s: none of its words falls in a segment of %s", path, show.name)
                members.append([ConfusionNetwork(tuple(own), heard[0].network.gap) for own in cut])
        return [Hypothesis(combine(networks)) for networks in zip(*members, strict=True)]


def cut_to_segments(slots: Sequence[Slot], segments: Sequence[Segment]) -> list[list[Slot]]:
    """Give each slot to the segment that holds its middle, or to a near one, and trim its times."""
    cut: list[list[Slot]] = [[] for _ in segments]
    if not slots or not segments:
        return cut
    starts, ends = np.array([(segment.start, segment.end) for segment in segments]).T
    middles = np.array([(slot.start + slot.end) / 2 for slot in slots])
    # Where words go on past these segments, they belong to another stretch of the show.
    low, high = starts.min(), ends.max()
    low -= _REACH * (middles.min() >= low - _REACH)
    high += _REACH * (middles.max() <= high + _REACH)
    for index in np.flatnonzero((middles >= low) & (middles < high)):
        outside = np.maximum(starts - middles[index], middles[index] - ends)
        if outside[nearest := outside.argmin()] <= _REACH:
            slot, segment = slots[index], segments[nearest]
            start, end = (min(max(t, segment.start), segment.end) for t in (slot.start, slot.end))
            cut[nearest].append(Slot(start, end, slot.posteriors))
    return cut


def _timed(heard: Heard, show: Show, path: Path) -> Heard:
    if heard.timing != Timing.NONE:
        return heard
    if len(show.segments) > 1:
        raise CrosspassError(
            f"{path}: the words for {show.name} have no times. Give a file for each segment, "
            f"named like {show.name}_12.50_17.25, or placed by a `segments` file."
        )
    return heard.spread_over(show.segments[0].start, show.segments[0].end)
