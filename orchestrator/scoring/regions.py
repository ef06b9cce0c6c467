"""The stretches of a recording that are scored: a UEM's, and md-eval's zones around noises."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence

from orchestrator.formats.rttm import RttmLine
from orchestrator.records import Segment

_SLACK = 0.001  # seconds by which a segment may stick out of a region
_REACH = 0.5  # seconds by which a vocal noise's zone grows on each side, at most


class Regions:
    """A set of times."""

    def __init__(self, spans: Iterable[Segment]) -> None:
        self.spans: list[Segment] = []  # apart, and in order
        for span in sorted(spans, key=lambda span: span.start):
            if self.spans and span.start <= self.spans[-1].end:
                last = self.spans.pop()
                span = Segment(last.start, max(last.end, span.end))
            self.spans.append(span)
        self._starts = [span.start for span in self.spans]

    def holds(self, start: float, end: float) -> bool:
        index = bisect_right(self._starts, start + _SLACK) - 1
        return index >= 0 and end <= self.spans[index].end + _SLACK

    def touches(self, start: float, end: float) -> bool:
        index = bisect_left(self._starts, end) - 1
        return index >= 0 and start < self.spans[index].end


def noise_zones(lines: Sequence[RttmLine]) -> list[Segment]:
    """Each breath, laugh or cough, widened as far as the nearest word or speaker boundary."""
    lines = [line for line in lines if line.segment.duration > 0]
    words = Regions(line.segment for line in lines if line.kind == "LEXEME")
    stops = [line.segment for line in lines if line.kind in ("LEXEME", "SPEAKER")]
    edges = [-math.inf, *sorted(time for s in stops for time in (s.start, s.end)), math.inf]
    zones = []
    for noise in (line.segment for line in lines if line.kind == "NON-LEX"):
        start, end = noise.start, noise.end
        if not words.touches(start, start):
            start = max(start - _REACH, edges[bisect_right(edges, start) - 1])
        if not words.touches(end, end):
            end = min(end + _REACH, edges[bisect_left(edges, end)])
        zones.append(Segment(start, end))
    return zones
