"""The recognisers' front ends: 13 cepstra every 10 ms, and three pitch features for tones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.frontend.cepstra import CEPSTRA, mfcc, plp
from orchestrator.frontend.pitch import pitch_features
from orchestrator.frontend.spectrum import dither, power_spectrum
from orchestrator.records import Array

KINDS = {"mfcc": mfcc, "plp": plp}


@dataclass(frozen=True)
class FeatureSettings:
    kind: str = "mfcc"  # or "plp"
    pitch: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise CrosspassError(f"kind={self.kind}: no such front end. Use mfcc or plp.")

    @property
    def dim(self) -> int:
        return CEPSTRA + 3 * self.pitch


class Analysis:
    """One segment's spectrum and pitch track, which all front ends and all warps share."""

    def __init__(self, samples: Array) -> None:
        self._wave = dither(samples)
        self._power = power_spectrum(self._wave)
        self._pitch: Array | None = None

    def features(self, settings: FeatureSettings, warp: float = 1.0) -> Array:
        """(frames, settings.dim) float32. `warp` is the vocal tract length factor."""
        cepstra = KINDS[settings.kind](self._power, warp)
        if not settings.pitch:
            return cepstra
        if self._pitch is None:
            self._pitch = pitch_features(self._wave)
        return np.hstack([cepstra, self._pitch])


def compute_features(
    samples: Array, settings: Sequence[FeatureSettings], warp: float = 1.0
) -> list[Array]:
    """For each front end, round(len(samples) / 160) frames, without mean normalisation.

    `samples` are 16 kHz, in [-1, 1].
    """
    analysis = Analysis(samples)
    return [analysis.features(each, warp) for each in settings]
