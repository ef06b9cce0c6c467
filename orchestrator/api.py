"""The public Python API: `transcribe`, and the records and the error that it gives."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.records import Token

__all__ = ["CrosspassError", "Segment", "Token", "Transcript", "transcribe"]

_Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Segment:
    """One speaker's stretch of speech. Times are seconds from the start of the recording."""

    start: float
    end: float
    speaker: str
    text: str  # with punctuation, case and digits
    tokens: tuple[Token, ...]  # as spoken: words, or Chinese characters


@dataclass(frozen=True)
class Transcript:
    lang: str  # empty where it was to be detected and nobody speaks
    segments: tuple[Segment, ...]

    @property
    def text(self) -> str:
        """A line for each segment."""
        return "\n".join(segment.text for segment in self.segments)


def transcribe(
    audio: _Path | Sequence[_Path],
    *,
    lang: str | None = None,
    recipe: str | None = None,
    model: _Path | None = None,
    speakers: int | None = None,
    script: str = "simplified",
    text: _Path | Sequence[_Path] = (),
    hotwords: Sequence[str] = (),
    device: str = "auto",
    store: _Path | None = None,
    condition: str | None = None,
    outside: _Path | Sequence[_Path] = (),
) -> Transcript:
    """Transcribe one file, or the files of one meeting's microphones.

    The arguments are the settings of `stage=transcribe`.
    Raises `CrosspassError` for a file that cannot be read or a setting that cannot be used.
    """
    from orchestrator.cli.settings import compose_runs
    from orchestrator.jobs.usage import recorded_store
    from orchestrator.jobs.workers import Workers
    from orchestrator.pipeline.hotwords import read_hotwords
    from orchestrator.pipeline.meetings import meeting_name
    from orchestrator.pipeline.model import load_model
    from orchestrator.pipeline.outputs import readable, token_texts
    from orchestrator.pipeline.transcribe import Source, Transcriber
    from orchestrator.stages.common import plain
    from orchestrator.text.script import check_script

    check_script(script)
    files = _paths(audio)
    if not files or (len(files) > 1 and condition not in ("ihm", "mdm")):
        raise CrosspassError(
            f"audio: {len(files)} files were given. Give one, or a meeting's microphones with "
            "condition='ihm' or 'mdm'."
        )
    config = None
    if recipe or not model:
        (run,) = compose_runs(["stage=transcribe", *([f"recipe={recipe}"] if recipe else [])])
        config = plain(run.recipe)
    source = Source(
        meeting_name(files) or files[0].parent.resolve().name, files[0], others=files[1:]
    )
    with recorded_store(Path(store) if store else None, Workers(), None) as opened:
        transcriber = Transcriber(
            opened,
            recipe=config,
            model=load_model(Path(model)) if model else None,
            lang=lang,
            speakers=speakers,
            text=_paths(text),
            hotwords=read_hotwords(hotwords),
            device=device,
            outside=_paths(outside),
            condition=condition,
        )
        result = transcriber.transcribe(transcriber.prepare(source))
    segments = []
    for utterance in result.final:
        if line := readable(utterance, result.lang, script):
            texts = zip(utterance.tokens, token_texts(utterance, result.lang, script), strict=True)
            tokens = tuple(replace(token, text=spelled) for token, spelled in texts)
            span = utterance.segment
            segments.append(Segment(span.start, span.end, span.speaker, line, tokens))
    return Transcript(result.lang, tuple(segments))


def _paths(given: _Path | Sequence[_Path]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else [Path(p) for p in given]
