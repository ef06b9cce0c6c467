"""The HUB4 focus condition of each segment, from its labels and from its bandwidth."""

from __future__ import annotations

import re
from collections.abc import Sequence

from orchestrator.frontend.audio import Audio
from orchestrator.jobs.store import Store
from orchestrator.records import Segment
from orchestrator.segmentation.bandwidth import narrow_band

CONDITIONS = ("F0", "F1", "F2", "F2_nb", "F2_wb", "F3", "F4", "F5", "FX")

_LABEL = re.compile(r"F[0-5X]")


def focus_conditions(
    audio: Audio, segments: Sequence[Segment], store: Store
) -> list[tuple[str, ...]]:
    """The conditions that each segment is in, the most specific first.

    F2 is divided by the detector into F2_nb and F2_wb. A segment without a focus label, or with FX
    alone, is F2_nb if the detector says so. The label FX-F1 stands for F1 and then FX.
    """
    found = [_labelled(segment) for segment in segments]
    open_to_doubt = [i for i, own in enumerate(found) if "F2" in own or own in ((), ("FX",))]
    spans = [(segments[index].start, segments[index].end) for index in open_to_doubt]
    for index, narrow in zip(open_to_doubt, store.run(narrow_band, audio, spans), strict=True):
        if narrow:
            found[index] = tuple(dict.fromkeys(("F2_nb", "F2", *found[index])))
        elif "F2" in found[index]:
            found[index] = ("F2_wb", *found[index])
    return found


def _labelled(segment: Segment) -> tuple[str, ...]:
    parts = (part for label in segment.labels for part in label.upper().split("-"))
    return tuple(sorted(set(filter(_LABEL.fullmatch, parts))))
