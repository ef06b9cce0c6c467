"""One hour of a training corpus, for the tables that withhold the rest's transcripts."""

from __future__ import annotations

import gzip
import json
from pathlib import Path

import numpy as np
from evaluation import Evaluation

from orchestrator.formats.manifests import (
    RECORDINGS,
    SUPERVISIONS,
    Recording,
    read_corpus,
    write_manifest,
)

HOUR = 3600


def first_hour(run: Evaluation) -> tuple[Path, list[Recording]]:
    """The manifests of the first whole shows that come nearest an hour, and the other shows.

    A corpus of under three hours is not divided.
    """
    source, target = run.split("train"), run.out / "data/hour"
    recordings = read_corpus(source)
    seconds = np.cumsum([sum(s.duration for s in own.segments) for own in recordings])
    if seconds[-1] < 3 * HOUR:
        return source, []
    count = 1 + int(np.abs(seconds - HOUR).argmin())
    names = {recording.name for recording in recordings[:count]}
    for manifest, key in ((RECORDINGS, "id"), (SUPERVISIONS, "recording_id")):
        rows = map(json.loads, gzip.decompress((source / manifest).read_bytes()).splitlines())
        write_manifest(target / manifest, [row for row in rows if row[key] in names])
    return target, recordings[count:]
