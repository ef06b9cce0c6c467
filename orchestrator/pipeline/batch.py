"""Transcribing a file, a folder or a corpus into an output folder."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.ctm import write_ctm
from orchestrator.formats.manifests import is_corpus, read_corpus
from orchestrator.formats.rows import as_field
from orchestrator.formats.rttm import write_rttm
from orchestrator.formats.segments import read_segments
from orchestrator.frontend.audio import find_audio
from orchestrator.pipeline.meetings import find_meetings
from orchestrator.pipeline.outputs import write_outputs
from orchestrator.pipeline.recipe import FINAL
from orchestrator.pipeline.transcribe import Result, Source, Transcriber

log = logging.getLogger(__name__)


def find_sources(audio: Path, segments: Path | None, transcriber: Transcriber) -> list[Source]:
    """The recordings under `audio`, with the boundaries and speakers of an STM or RTTM file."""
    if is_corpus(audio):
        sources = [Source(r.name, r.path, r.channel) for r in read_corpus(audio)]
    elif transcriber.condition in ("ihm", "mdm"):
        meetings = find_meetings(audio, transcriber.store)
        sources = [Source(name, paths[0], others=paths[1:]) for name, paths in meetings.items()]
    else:
        sources = [Source(name, path) for name, path in find_audio(audio).items()]
    for source in sources:
        if Path(source.name).name != source.name:
            raise CrosspassError(
                f"{source.path}: {source.name!r} cannot name an output. Rename it."
            )
    if segments is None:
        return sources
    given = read_segments(segments, transcriber.encoding)
    for source in sources:
        if as_field(source.name) not in given:
            raise CrosspassError(
                f"{segments}: {source.name} has no segment. Add some, or leave the file out."
            )
    return [replace(source, segments=given[as_field(source.name)]) for source in sources]


def transcribe_all(
    transcriber: Transcriber, sources: Sequence[Source], out: Path, script: str
) -> None:
    """Write each recording's outputs as it ends. A bad file is reported after the rest are done."""
    results: dict[str, Result] = {}
    failures: list[CrosspassError] = []
    try:
        for number, source in enumerate(sources, 1):
            if len(sources) > 1 and number % (1 + len(sources) // 20) == 0:
                log.info("Recording %d of %d: %s", number, len(sources), source.name)
            try:
                shows = transcriber.prepare(source)
            except CrosspassError as error:
                if len(sources) == 1:
                    raise
                log.warning("%s", error)
                failures.append(error)
                continue
            results[source.name] = result = transcriber.transcribe(shows)
            write_outputs(out, source.name, result.final, result.lang, script, source.path)
    finally:
        if results:
            _write_tables(out, results)
    if failures:
        raise CrosspassError(
            f"{len(failures)} of {len(sources)} recordings failed, and the rest are in {out}. "
            f"The first: {failures[0]}"
        )


def _write_tables(out: Path, results: Mapping[str, Result]) -> None:
    """The files that cover all recordings."""
    passes = list(dict.fromkeys(name for result in results.values() for name in result.passes))
    for name in passes:
        # A recording in another language may lack this pass; its final words stand in.
        tokens = {
            recording: [
                t for utterance in result.passes.get(name, result.final) for t in utterance.tokens
            ]
            for recording, result in results.items()
        }
        write_ctm(out / "final.ctm" if name == FINAL else out / "passes" / f"{name}.ctm", tokens)
    turns = {
        name: [u.segment for u in result.final if u.tokens] for name, result in results.items()
    }
    write_rttm(out / "speakers.rttm", turns)
    order = {"passes": [name for name in passes if name != FINAL]}
    write_text(out / "passes/order.json", json.dumps(order, ensure_ascii=False) + "\n")
