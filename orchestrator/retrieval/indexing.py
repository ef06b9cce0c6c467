"""Adding to an index. A source is there whole or not at all, whenever the process ends."""

from __future__ import annotations

import errno
import hashlib
import json
import logging
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import tantivy

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.transcript import Transcript
from orchestrator.retrieval.alternatives import LEAST_COUNT, best_words, expected_counts
from orchestrator.retrieval.index import (
    ENGINE,
    FORMAT,
    GRADES,
    MARKER,
    WHOLE,
    Index,
    check_format,
    damaged,
    encode,
    schema,
)
from orchestrator.retrieval.passages import Passage, split_text
from orchestrator.retrieval.scales import WORDS, Said, language_of, numerals, spoken_words
from orchestrator.retrieval.sources import Source
from orchestrator.retrieval.stories import split_stories, timed_turn
from orchestrator.text.documents import Document

log = logging.getLogger(__name__)

_BUFFER = 256 << 20  # bytes of postings in memory
# The work between commits, which is the most that a killed run loses. A text's passage is a
# unit, and a recording's takes many times as long.
_BATCH = 50_000
_RECORDED = 50


@dataclass(frozen=True)
class _Entry:
    passage: Passage
    said: Said
    terms: Mapping[str, list[str]]


def add_sources(folder: Path, sources: Iterable[Source]) -> Counter[str]:
    """Index each source in place of any of its name. Counts the added, replaced and unchanged."""
    outcomes: Counter[str] = Counter()
    seen: set[str] = set()
    pending = 0
    with _writing(folder) as writer:
        before = Index(folder)
        for source in sources:
            name = _encodable(source.id if isinstance(source, Document) else source.recording)
            digest = _digest(source)
            outcome = "repeated" if name in seen else _outcome(before, name, digest)
            if outcome == "repeated" and not outcomes[outcome]:
                log.warning("%r is given more than once, and the last one is kept", name)
            outcomes[outcome] += 1
            seen.add(name)
            if outcome == "unchanged":
                continue
            if outcome != "added":
                writer.delete_documents_by_term("source", name)
            for entry in _entries(name, source):
                document = _document(entry, digest, folder)
                with _engine_faults(folder):
                    writer.add_document(document)
                pending += _RECORDED if entry.passage.turns else 1
            if pending >= _BATCH:
                with _engine_faults(folder):
                    writer.commit()
                pending = 0
                log.info("%d recordings and documents are indexed", len(seen))
    return outcomes


def _outcome(before: Index, name: str, digest: str) -> str:
    if not (before.size and before.holds("source", name)):
        return "added"
    return "unchanged" if before.holds("digest", digest) else "replaced"


@contextmanager
def _writing(folder: Path) -> Iterator[tantivy.IndexWriter]:
    """Commits at the end, and after a fault in the input, which lies between two sources."""
    writer, fault = _open_writer(folder), None
    try:
        try:
            yield writer
        except CrosspassError as error:
            fault = error
        with _engine_faults(folder):
            writer.commit()
    finally:
        with suppress(ValueError):  # a merge that fails leaves the index as it was
            writer.wait_merging_threads()
    if fault:
        raise fault


@contextmanager
def _engine_faults(folder: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        code = errno.ENOSPC if shutil.disk_usage(folder).free < _BUFFER else errno.EIO
        raise OSError(code, f"the index cannot be written ({error})", str(folder)) from None


def _open_writer(folder: Path) -> tantivy.IndexWriter:
    if not (folder / MARKER).exists():
        if (folder / ENGINE).exists():
            raise CrosspassError(f"{folder / ENGINE}: this is no part of an index. Change out=.")
        write_text(folder / MARKER, json.dumps({"format": FORMAT}) + "\n")
    check_format(folder)
    (folder / ENGINE).mkdir(exist_ok=True)
    try:
        # One thread keeps passages in order, so that equal scores rank alike in every build.
        return tantivy.Index(schema(), str(folder / ENGINE)).writer(_BUFFER, num_threads=1)
    except ValueError as error:
        if "LockBusy" in str(error):
            raise CrosspassError(
                f"{folder}: another stage=index is writing here. Wait until it ends."
            ) from None
        raise damaged(folder, error) from None


def _encodable(text: str) -> str:
    """JSON can hold half of a surrogate pair, as where a text was cut short inside an emoji."""
    return text.encode(errors="replace").decode()


def _digest(source: Source) -> str:
    audio = source.audio.resolve() if isinstance(source, Transcript) and source.audio else None
    return hashlib.sha256(repr((source, audio)).encode()).hexdigest()[:24]


def _entries(name: str, source: Source) -> Iterator[_Entry]:
    if isinstance(source, Document):
        pieces = [piece for piece in map(str.strip, split_text(_encodable(source.text))) if piece]
        for number, text in enumerate(pieces, 1):
            lang = language_of(text)
            said = Said.of(spoken_words(text, lang) + numerals(text))
            yield _Entry(Passage(name, number, len(pieces), lang, text), said, said.terms())
        return
    stories = split_stories(source.utterances)
    for number, story in enumerate(stories, 1):
        turns = tuple(map(timed_turn, story))
        passage = Passage(name, number, len(stories), source.lang, "", turns, source.audio)
        digits = [numeral for utterance in story for numeral in numerals(utterance.written)]
        found = {scale: _graded(counts) for scale, counts in expected_counts(story).items()}
        found[WORDS] += digits
        words = [word for utterance in story for word, _ in best_words(utterance)]
        yield _Entry(passage, Said.of(words + digits), found)


def _graded(counts: Mapping[str, float]) -> list[str]:
    found = []
    for term, count in counts.items():
        if count >= WHOLE:
            found += [term] * round(count)
        elif count >= LEAST_COUNT:
            found.append(term + next(suffix for suffix, _, least in GRADES if count >= least))
    return found


def _document(entry: _Entry, digest: str, folder: Path) -> tantivy.Document:
    passage, document = entry.passage, tantivy.Document()
    fields = {scale: " ".join(found) for scale, found in entry.terms.items()} | {
        "source": passage.source,
        "key": f"{passage.number} {passage.source}",
        "digest": digest,
        "lang": passage.lang,
        "kind": "speech" if passage.turns else "text",
    }
    for name, value in fields.items():
        if value:
            document.add_text(name, value)
    document.add_bytes("said", "\n".join(entry.said).encode())
    document.add_bytes("record", encode(passage, folder))
    return document
