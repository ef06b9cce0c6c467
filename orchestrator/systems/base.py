"""What every recogniser looks like to the pass graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from orchestrator.decoding.confusion import ConfusionNetwork
from orchestrator.decoding.lattice import Lattice
from orchestrator.frontend.audio import Audio
from orchestrator.jobs.store import Store
from orchestrator.records import Segment


@dataclass(frozen=True)
class Show:
    """One recording, cut into segments in time order."""

    name: str
    audio: Audio
    segments: tuple[Segment, ...]
    lang: str
    # Where `audio` is a sum of microphones: each segment's best single one, its second best, …
    channels: tuple[Audio, ...] = ()


@dataclass(frozen=True)
class Hypothesis:
    """What one pass made of one segment."""

    network: ConfusionNetwork
    lattice: Lattice | None = None
    written: str = ""  # the system's own punctuated, cased text, where it has one


@dataclass(frozen=True)
class Pass:
    """One entry under a recipe's `passes`: it has a `system`, or `rescore`, or `combine`."""

    name: str
    system: str | None = None
    adapt: tuple[str, ...] = ()
    supervision: str | None = None  # the pass whose output this one adapts on
    incremental: bool = False  # adapt on its own output instead, utterance by utterance
    channel: int = 0  # 1 hears the best single microphone, 2 the next; 0 hears their sum
    rescore: str | None = None  # the pass whose lattices are rescored
    lm: str = "pruned"
    combine: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()  # of the combined passes; equal where empty
    lm_weight: float = 1.0
    word_penalty: float = 0.0  # in natural-log units of the LM
    posterior_scale: float = 1.0  # sharpens (above 1) or flattens the lattice's posteriors
    nbest: int = 0  # make the network from so many best sentences, not from the whole lattice
    # For a focus condition, the `system` and `lm` that its segments take instead.
    by_focus: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # settings of this kind of system


class System(Protocol):
    def decode(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Hypothesis]:
        """One hypothesis per segment, adapted as `spec` says on the earlier pass `supervision`."""


@runtime_checkable
class LatticeSystem(Protocol):
    """A trained system. The pass graph scores its lattices with the pass's language model."""

    def check(self, spec: Pass) -> None:
        """Raise if this system cannot run the pass."""

    def lattices(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Lattice]:
        """One lattice per segment, with acoustic scores alone."""


def stretches(segments: Sequence[Segment], seconds: float) -> list[slice]:
    """Runs of neighbouring segments. Each but the last holds just over `seconds` of speech."""
    found, first, filled = [], 0, 0.0
    for count, segment in enumerate(segments, 1):
        filled += segment.duration
        if filled > seconds or count == len(segments):
            found.append(slice(first, count))
            first, filled = count, 0.0
    return found
