"""Training shards as a frozen encoder hears them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.acoustic.gmm_hmm import Speech
from orchestrator.acoustic.head import BOTTLENECK, FRAMES_PER_STATE, Head
from orchestrator.acoustic.tree import Tree
from orchestrator.frontend.vtln import Span
from orchestrator.jobs.kept import Kept
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import progress
from orchestrator.records import Array, Segment
from orchestrator.systems.encoder import Window, encode_segments, segment_bottlenecks
from orchestrator.systems.whisper_model import WhisperModel
from orchestrator.training.parts import tied
from orchestrator.training.shards import Shard


@dataclass(frozen=True)
class Encoded:
    """A shard with its alignment and its windows. A piece's segment is an utterance's number."""

    shard: Shard
    events: Kept[Array]
    windows: Sequence[Window]

    def labels(self, tree: Tree) -> tuple[Array, Array]:
        """Each frame's tied state, and what it counts for: nothing where it has none."""
        found = tied(self.shard, self.events.load(), tree)
        labels, weights = np.zeros(self.shard.frames, np.int64), np.zeros(self.shard.frames, "f4")
        labels[found["aligned"]] = found["states"]
        weights[found["aligned"]] = self.shard.frame_weights()[found["aligned"]]
        return labels, weights

    def examples(self, tree: Tree) -> list[tuple[Array, ...]]:
        """Each window's states, with the (states, 2) labels and weights of their frames."""
        found, by_frame = [], self.labels(tree)
        for window in self.windows:
            states = window.states.load()
            placed = [np.zeros(FRAMES_PER_STATE * len(states), own.dtype) for own in by_frame]
            for piece in window.pieces:
                for target, own in zip(placed, by_frame, strict=True):
                    utterance = own[self.shard.bounds[piece.segment] :]
                    target[piece.in_window] = utterance[piece.in_segment]
            found.append((states, *(own.reshape(len(states), -1) for own in placed)))
        return found


def encode_shards(
    model: WhisperModel, spans: Sequence[Sequence[Span]], store: Store
) -> list[list[Window]]:
    """Speakers share windows here, which keeps the windows full."""
    found = []
    with progress("encoder", len(spans)) as advance:
        for own in spans:
            segments = [(audio, Segment(start, end)) for audio, start, end in own]
            found.append(encode_segments(model, segments, store))
            advance()
    return found


def with_bottlenecks(
    head: Head, shards: Sequence[Shard], windows: Sequence[Sequence[Window]], store: Store
) -> list[Shard]:
    """The shards with the head's bottleneck after their static features."""

    def widened(index: int) -> Shard:
        speech = store.keep(_with_bottleneck, head, shards[index].speech, windows[index])
        return replace(shards[index], speech=speech)

    return store.workers.map(widened, range(len(shards)))


def _with_bottleneck(head: Head, kept: Kept[Speech], windows: Sequence[Window]) -> Speech:
    speech, found = kept.load(Speech), segment_bottlenecks(head, windows)
    none = np.zeros((0, BOTTLENECK), np.float32)
    return speech.widened([found.get(index, none) for index in range(len(speech.bounds) - 1)])
