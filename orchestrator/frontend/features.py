"""The recognisers' front ends: cepstra every 10 ms, and three pitch features for tones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.frontend.cepstra import CEPSTRA, fbank, mfcc, plp
from orchestrator.frontend.mvdr import MVDR_CEPSTRA, mvdr
from orchestrator.frontend.pitch import pitch_features
from orchestrator.frontend.spectrum import FRAME_SHIFT, MEL_BINS, dither, power_spectrum
from orchestrator.records import Array

KINDS = {"mfcc": mfcc, "plp": plp, "mvdr": mvdr, "fbank": fbank}
_DIMS = {"mfcc": CEPSTRA, "plp": CEPSTRA, "mvdr": MVDR_CEPSTRA, "fbank": MEL_BINS}


@dataclass(frozen=True)
class FeatureSettings:
    kind: str = "mfcc"  # one of KINDS
    pitch: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise CrosspassError(f"kind={self.kind}: no such front end. Use {', '.join(KINDS)}.")

    @property
    def dim(self) -> int:
        return _DIMS[self.kind] + 3 * self.pitch


class Analysis:
    """One segment's spectrum and pitch track, which all front ends and all warps share."""

    def __init__(self, samples: Array, shift: int = FRAME_SHIFT) -> None:
        self._wave, self._shift = dither(samples), shift
        self._power = power_spectrum(self._wave, shift)
        self._pitch: Array | None = None

    def features(self, settings: FeatureSettings, warp: float = 1.0) -> Array:
        """(frames, settings.dim) float32. `warp` is the vocal tract length factor."""
        cepstra = KINDS[settings.kind](self._power, warp)
        if not settings.pitch:
            return cepstra
        if self._pitch is None:
            # Pitch is tracked every 10 ms. At another shift, a frame takes the nearest value.
            track = pitch_features(np.pad(self._wave, (0, max(0, FRAME_SHIFT - len(self._wave)))))
            nearest = (np.arange(len(cepstra)) + 0.5) * self._shift // FRAME_SHIFT
            self._pitch = track.take(nearest.astype(int), axis=0, mode="clip")
        return np.hstack([cepstra, self._pitch])


def compute_features(
    samples: Array, settings: Sequence[FeatureSettings], warp: float = 1.0, shift: int = FRAME_SHIFT
) -> list[Array]:
    """For each front end, round(len(samples) / shift) frames, without mean normalisation.

    `samples` are 16 kHz, in [-1, 1].
    """
    analysis = Analysis(samples, shift)
    return [analysis.features(each, warp) for each in settings]
