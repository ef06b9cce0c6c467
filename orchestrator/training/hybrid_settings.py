"""A recipe's system of `kind: hybrid`. Reading it does not load torch."""

from __future__ import annotations

from dataclasses import dataclass

from orchestrator.acoustic.hybrid import CELLS, NETWORKS
from orchestrator.errors import CrosspassError
from orchestrator.segmentation.conditions import CONDITIONS

# What a system with a `start` can train, with its usual epochs and learning rate.
METHODS = {"lin": (1, 0.002), "frames": (1, 0.0003), "mpe": (1, 0.0001)}
_FROM_NOTHING = {"sigmoid": (6, 0.03), "ligru": (6, 0.009)}


@dataclass(frozen=True)
class HybridSettings:
    """A value of 0 stands for the usual one, or follows the amount of data."""

    alignments: str | None = None  # the GMM system whose alignments are the first labels
    cell: str = "ligru"
    width: int = 256  # state units of a layer
    layers: int = 3  # of the light GRU; the sigmoid cell has one
    networks: tuple[str, ...] = NETWORKS
    classes: int = 0  # context classes, of all phones together
    cross_word: bool = False  # whether context reaches over the ends of words
    joint: bool = True  # whether the context modules' errors train the state too
    realignments: int = 1
    start: str | None = None  # in place of all the above: the hybrid to go on from
    method: str = "lin"  # how to go on from it
    focus: str | None = None  # train on the segments of this condition only
    hours: float = 0.0  # train on a sample of at most this much speech
    epochs: int = 0
    rate: float = 0.0

    def __post_init__(self) -> None:
        chosen = [("cell", self.cell, CELLS), ("method", self.method, tuple(METHODS))]
        chosen += [("networks", name, NETWORKS) for name in self.networks or ["[]"]]
        chosen += [("focus", self.focus, CONDITIONS)] if self.focus else []
        for key, value, known in chosen:
            if value not in known:
                raise CrosspassError(f"{key}={value} is unknown. Use {', '.join(known)}.")
        if bool(self.alignments) == bool(self.start):
            raise CrosspassError(
                "a hybrid system needs either alignments or start. Name an earlier system in one."
            )
        sizes = self.classes, self.realignments, self.hours, self.epochs, self.rate
        if min(sizes) < 0 or min(self.width, self.layers) < 1:
            raise CrosspassError(
                "a hybrid's sizes cannot be negative, nor width or layers 0. Raise them."
            )

    @property
    def schedule(self) -> tuple[int, float]:
        """Epochs, and the first learning rate."""
        epochs, rate = METHODS[self.method] if self.start else _FROM_NOTHING[self.cell]
        return self.epochs or epochs, self.rate or rate
