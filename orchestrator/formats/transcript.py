"""A recording's JSON transcript, as `stage=transcribe` writes it. See docs/formats.md."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.records import Segment, Slot, Token, Utterance
from orchestrator.text.encoding import read_text

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Transcript:
    recording: str
    lang: str
    utterances: tuple[Utterance, ...]  # in order of time
    audio: Path | None = None


def read_transcript(path: Path, encoding: str | None = None) -> Transcript | None:
    """The transcript, or None for JSON that holds something else."""
    try:
        content = json.loads(read_text(path, encoding), strict=False)
    except json.JSONDecodeError as error:
        raise CrosspassError(
            f"{path}:{error.lineno}: not JSON at column {error.colno}. Transcribe the recording "
            "again, or name the file .jsonl if it has a document on each line."
        ) from None
    if not isinstance(content, dict) or not {"format_version", "segments"} <= content.keys():
        return None
    if content["format_version"] != FORMAT_VERSION:
        raise CrosspassError(
            f"{path}: the transcript has format {content['format_version']!r:.20}, and this "
            f"release reads {FORMAT_VERSION}. Upgrade Crosspass."
        )
    try:
        utterances = sorted(map(_utterance, content["segments"]), key=lambda u: u.segment.start)
        audio = path.parent / content["audio"] if content.get("audio") else None
        name, lang = str(content["recording"]), str(content.get("language") or "")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"the field {error} is missing" if isinstance(error, KeyError) else str(error)
        raise CrosspassError(
            f"{path}: the transcript is damaged ({cause:.100}). Transcribe the recording again."
        ) from None
    return Transcript(name, lang, tuple(utterances), audio)


def _utterance(row: Any) -> Utterance:
    tokens = (
        Token(str(token["text"]), *_span(token), _share(token.get("confidence", 1.0)))
        for token in row["tokens"]
    )
    slots = (
        Slot(*_span(slot), {token: _share(p) for token, p in slot["posteriors"].items()})
        for slot in row.get("slots") or ()
    )
    segment = Segment(*_span(row), str(row.get("speaker") or ""))
    return Utterance(segment, tuple(tokens), str(row.get("text") or ""), tuple(slots))


def _span(row: Any) -> tuple[float, float]:
    start, end = float(row["start"]), float(row["end"])
    if not (math.isfinite(start) and math.isfinite(end)):
        raise ValueError(f"{start} to {end} s is no span of time")
    return start, end


def _share(value: Any) -> float:
    if not 0 <= float(value) <= 1.01:  # rounded posteriors may add up to a little more than one
        raise ValueError(f"{value} is no probability")
    return min(float(value), 1.0)
