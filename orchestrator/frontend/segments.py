"""The features of stretches of a recording, as a job to be stored."""

from __future__ import annotations

from collections.abc import Sequence

from orchestrator.frontend.audio import Audio
from orchestrator.frontend.features import FeatureSettings, compute_features
from orchestrator.frontend.spectrum import FRAME_SHIFT
from orchestrator.records import Array


def segment_features(
    audio: Audio,
    spans: Sequence[tuple[float, float, float]],
    settings: Sequence[FeatureSettings],
    shift: int = FRAME_SHIFT,
) -> list[list[Array]]:
    """For each (start, end, warp), the static features of each front end."""
    return [
        compute_features(audio.read(start, end), settings, warp, shift)
        for start, end, warp in spans
    ]
