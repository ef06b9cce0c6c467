"""A recipe's system of `kind: encoder`. Reading it does not load torch."""

from __future__ import annotations

from dataclasses import dataclass

from orchestrator.errors import CrosspassError


@dataclass(frozen=True)
class HeadSettings:
    """A value of 0 for `epochs` or `rate` stands for the usual one."""

    checkpoint: str = ""  # the Whisper whose encoder is used
    alignments: str | None = None  # the GMM system that gives the tied states and their labels
    width: int = 320
    layers: int = 4
    start: str | None = None  # in place of all the above: the head that MPE goes on from
    hours: float = 2.0  # the most speech that MPE trains on
    epochs: int = 0
    rate: float = 0.0

    def __post_init__(self) -> None:
        if bool(self.start) == bool(self.alignments and self.checkpoint):
            raise CrosspassError(
                "an encoder system needs either checkpoint and alignments, or start. Give one."
            )
        if min(self.layers, self.epochs, self.rate) < 0 or min(self.width, self.hours) <= 0:
            raise CrosspassError(
                "an encoder system's sizes cannot be negative, nor width or hours 0. Raise them."
            )

    @property
    def schedule(self) -> tuple[int, float]:
        """Epochs, and the highest learning rate."""
        epochs, rate = (1, 0.0001) if self.start else (4, 0.005)
        return self.epochs or epochs, self.rate or rate
