"""The records that every layer shares. Times are seconds from the start of the recording."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Segment:
    """A stretch of one recording, spoken by one speaker."""

    start: float
    end: float
    speaker: str = ""
    labels: tuple[str, ...] = ()  # as an STM has them: gender, focus condition

    @property
    def duration(self) -> float:
        return self.end - self.start


@dataclass(frozen=True)
class Token:
    """A spoken-form word, or one Chinese character."""

    text: str
    start: float
    end: float
    confidence: float = 1.0


@dataclass(frozen=True)
class Slot:
    """Tokens that compete for one place. The posteriors sum to one; "" is no token."""

    start: float
    end: float
    posteriors: dict[str, float]


@dataclass(frozen=True)
class Utterance:
    """A segment with what was recognised in it."""

    segment: Segment
    tokens: tuple[Token, ...]
    written: str = ""  # a system's own punctuated, cased text for the segment, where one has it
    slots: tuple[Slot, ...] = ()  # the confusion network, in the final pass
