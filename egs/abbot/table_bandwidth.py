"""How often the narrow-band detector agrees with the test reference's label F2."""

from __future__ import annotations

import numpy as np
from evaluation import Evaluation, markdown

from orchestrator.formats.manifests import read_corpus
from orchestrator.formats.segments import read_segments
from orchestrator.frontend.audio import load_audio
from orchestrator.jobs.store import Store
from orchestrator.segmentation.bandwidth import narrow_band


def table(run: Evaluation) -> str:
    segments, store = read_segments(run.segments), Store(run.store)
    counts = np.zeros((2, 2), int)  # by label and by verdict
    for recording in read_corpus(run.split("test")):
        own, audio = segments[recording.name], load_audio(recording.path, store, recording.channel)
        verdicts = narrow_band(audio, [(segment.start, segment.end) for segment in own])
        for segment, narrow in zip(own, verdicts, strict=True):
            counts[int("F2" in segment.labels), int(narrow)] += 1
    if not counts[1].any():
        return ""
    rows = [["others", *map(str, counts[0])], ["F2", *map(str, counts[1])]]
    found = markdown(["segments", "found wide", "found narrow"], rows)
    return f"### Bandwidth\n\n{found}\n\n{counts.trace() / counts.sum():.1%} are right."
