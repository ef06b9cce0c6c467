"""Whisper's encoder as a front end. Each window is encoded once, for every system that reads it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.acoustic.head import BOTTLENECK, Head
from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.frontend.spectrum import FRAME_RATE, count_frames
from orchestrator.frontend.vtln import Span
from orchestrator.jobs.kept import Kept
from orchestrator.jobs.store import Store
from orchestrator.records import Array, Segment
from orchestrator.segmentation.splitting import split_long
from orchestrator.systems.whisper_model import WINDOW_SECONDS, WhisperModel
from orchestrator.systems.whisper_search import joined_samples, offsets, pack

_WINDOW_FRAMES = WINDOW_SECONDS * FRAME_RATE


@dataclass(frozen=True)
class Piece:
    """A segment's frames, or some of them, in a window. Frames are of 10 ms."""

    segment: int
    first: int  # in the segment
    place: int  # in the window
    frames: int

    @property
    def in_segment(self) -> slice:
        return slice(self.first, self.first + self.frames)

    @property
    def in_window(self) -> slice:
        return slice(self.place, self.place + self.frames)


@dataclass(frozen=True)
class Window:
    states: Kept[Array]  # (1500, width), one for every two frames
    pieces: tuple[Piece, ...]


def encode_window(model: WhisperModel, spans: Sequence[Span]) -> Array:
    return model.encode(joined_samples(spans)).astype(np.float16)


def encode_segments(
    model: WhisperModel, segments: Sequence[tuple[Audio, Segment]], store: Store, label: str = ""
) -> list[Window]:
    """The windows are those in which `WhisperSystem` decodes the same segments."""
    parts = [
        (index, audio, part)
        for index, (audio, segment) in enumerate(segments)
        for part in split_long(audio, [segment], WINDOW_SECONDS)
    ]

    def encode(members: list[int]) -> Window:
        own, pieces = [parts[member] for member in members], []
        for (index, audio, part), offset in zip(own, offsets([p for *_, p in own]), strict=True):
            whole = segments[index][1]
            first, last = (_frames(audio, whole.start, time) for time in (part.start, part.end))
            frames = min(last - first, _WINDOW_FRAMES)
            place = min(round(offset * FRAME_RATE), _WINDOW_FRAMES - frames)
            pieces.append(Piece(index, first, place, frames))
        spans = [(audio, part.start, part.end) for _, audio, part in own]
        return Window(store.keep(encode_window, model, spans), tuple(pieces))

    return store.workers.map_threaded(encode, pack([part for *_, part in parts]), label)


def segment_bottlenecks(head: Head, windows: Sequence[Window]) -> dict[int, Array]:
    """The head's (frames, BOTTLENECK) for each segment, with as many frames as its cepstra."""
    pieces = defaultdict(list)
    for window in windows:
        frames = head.bottleneck(window.states.load())
        for piece in window.pieces:
            pieces[piece.segment].append((piece, frames[piece.in_window]))
    found = {}
    for segment, own in pieces.items():
        length = max(piece.in_segment.stop for piece, _ in own)
        found[segment] = np.zeros((length, BOTTLENECK), np.float32)
        for piece, frames in own:
            found[segment][piece.in_segment] = frames
    return found


def _frames(audio: Audio, start: float, end: float) -> int:
    """As many as the cepstral front ends make of this stretch."""
    first, last = (round(min(max(t, 0.0), audio.duration) * SAMPLE_RATE) for t in (start, end))
    return count_frames(max(last - first, 0))
