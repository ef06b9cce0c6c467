"""Finding and reading what is to be indexed: transcripts, CTM files and documents."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.ctm import read_ctm
from orchestrator.formats.transcript import Transcript, read_transcript
from orchestrator.records import Segment, Token, Utterance
from orchestrator.retrieval.index import MARKER
from orchestrator.retrieval.scales import language_of
from orchestrator.text.documents import Document, read_documents

log = logging.getLogger(__name__)

_PAUSE = 0.7  # seconds that end a segment of a CTM file
_LONGEST_SEGMENT = 20.0
_ENDINGS = (".json", ".jsonl", ".ndjson", ".jsonl.gz", ".ndjson.gz")

Source = Transcript | Document


def read_sources(
    paths: Sequence[Path], audio: Mapping[str, Path], encoding: str | None = None
) -> Iterator[Source]:
    """Everything in these files and folders. A bad file is reported after the rest are read.

    `audio` has recordings by name, which take the place of those that transcripts name.
    """
    failures: list[CrosspassError] = []
    unplayable: list[str] = []
    for path in paths:
        found, failed = False, len(failures)
        for file in _files(path):
            try:
                for source in _read(file, encoding):
                    found = True
                    if isinstance(source, Transcript):
                        source = replace(source, audio=audio.get(source.recording, source.audio))
                        if not (source.audio and source.audio.is_file()):
                            unplayable.append(source.recording)
                    yield source
            except CrosspassError as error:
                failures.append(error)
        if not found and len(failures) == failed:
            remedy = "Give the out= folder of stage=transcribe, or JSON Lines with id and text."
            failures.append(CrosspassError(f"{path}: there is nothing to index here. {remedy}"))
    if unplayable:
        log.warning(
            "No audio was found for %s%s. To hear it on the search page, add audio=FOLDER.",
            unplayable[0],
            f" and {len(unplayable) - 1} more" if len(unplayable) > 1 else "",
        )
    for failure in failures[:-1]:
        log.warning("%s", failure)
    if failures:
        raise failures[-1]


def _files(path: Path) -> Iterator[Path]:
    """In a folder, final.ctm counts only where no transcript beside it says the same."""
    if not path.is_dir():
        yield path
        return
    entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    names = {entry.name for entry in entries}
    for entry in entries:
        if entry.is_dir():
            if not entry.is_symlink() and not (entry / MARKER).exists():
                yield from _files(entry)
        elif entry.name == "final.ctm":
            if not any(f"{name[:-4]}.json" in names for name in names if name.endswith(".vtt")):
                yield entry
        elif entry.name.lower().endswith(_ENDINGS) and entry.name != MARKER:
            yield entry


def _read(file: Path, encoding: str | None) -> Iterator[Source]:
    if file.suffix.lower() == ".json":
        if transcript := read_transcript(file, encoding):
            yield transcript
    elif file.suffix.lower() == ".ctm":
        for name, tokens in read_ctm(file, encoding).items():
            lang = language_of("".join(token.text for token in tokens))
            yield Transcript(name, lang, tuple(_utterances(tokens)))
    else:
        yield from read_documents([file], encoding)


def _utterances(tokens: Sequence[Token]) -> Iterator[Utterance]:
    first = 0
    for after, token in enumerate(tokens, 1):
        start = tokens[first].start
        if (
            after == len(tokens)
            or tokens[after].start - token.end >= _PAUSE
            or token.end - start >= _LONGEST_SEGMENT
        ):
            yield Utterance(Segment(start, token.end), tuple(tokens[first:after]))
            first = after
