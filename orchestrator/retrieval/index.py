"""The index on disk, and reading it. See docs/formats.md for the format."""

from __future__ import annotations

import json
import math
import operator
import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import tantivy
from tantivy import DocAddress, Occur, Query

from orchestrator.errors import CrosspassError
from orchestrator.retrieval.passages import Passage, Turn, Word
from orchestrator.retrieval.scales import SCALES, Said
from orchestrator.text.encoding import read_text

FORMAT = 1
MARKER = "crosspass-index.json"
ENGINE = "passages"  # tantivy's folder
K1 = 1.2  # of tantivy's BM25

# Tantivy counts in whole numbers. An expected count below one is kept as the term with a suffix:
# each grade has its suffix, the count that it stands for, and the least count that it takes.
WHOLE = 0.75
GRADES = (("~1", 0.5, 0.3), ("~2", 0.15, 0.07), ("~3", 0.03, 0.0))
_SUFFIXES = ("", *(suffix for suffix, _, _ in GRADES))
_COUNTS = (1.0, *(count for _, count, _ in GRADES))

_CACHED_TERMS = 1 << 16


def schema() -> tantivy.Schema:
    builder = tantivy.SchemaBuilder()
    for scale in SCALES:
        builder.add_text_field(scale, tokenizer_name="whitespace", index_option="freq")
    for name in ("source", "key", "digest", "lang", "kind"):
        builder.add_text_field(name, tokenizer_name="raw", index_option="basic")
    for name in ("said", "record"):
        builder.add_bytes_field(name, stored=True)
    return builder.build()


def check_format(folder: Path) -> None:
    marker = folder / MARKER
    if not marker.is_file():
        raise CrosspassError(f"{folder}: this is no index. Give the out= folder of stage=index.")
    try:
        version = json.loads(read_text(marker))["format"]
    except (ValueError, KeyError, TypeError):
        raise damaged(folder, f"{MARKER} has no format") from None
    if version != FORMAT:
        raise CrosspassError(
            f"{folder}: the index has format {version}, and this release reads {FORMAT}. "
            "Upgrade Crosspass, or index into a new folder."
        )


def damaged(folder: Path, cause: object) -> CrosspassError:
    return CrosspassError(
        f"{folder}: the index cannot be read ({cause!s:.150}). Check that you may write in it, "
        "or index into a new folder."
    )


def encode(passage: Passage, folder: Path) -> bytes:
    """The audio is named both outright and from the index, so that either may be moved."""
    audio = passage.audio and passage.audio.resolve()
    record = vars(passage) | {
        "turns": [
            [turn.speaker, [[*vars(word).values()] for word in turn.words]]
            for turn in passage.turns
        ],
        "audio": [str(audio), os.path.relpath(audio, folder.resolve())] if audio else [],
    }
    return json.dumps(record, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


class Index:
    """The index as it was when it was opened. Threads may share it, and its memory is bounded."""

    def __init__(self, folder: Path) -> None:
        check_format(folder)
        self.folder = folder
        self._opened = self._last_commit()
        if not self._opened:
            raise CrosspassError(f"{folder}: nothing is indexed yet. Run stage=index again.")
        try:
            engine = tantivy.Index.open(str(folder / ENGINE))
            engine.config_reader("manual")
        except ValueError as error:
            raise damaged(folder, error) from None
        self._schema, self._searcher = engine.schema, engine.searcher()
        self.size = self._searcher.num_docs
        # The engine's statistics count a replaced passage until its files are next merged.
        recorded, texts = (self._searcher.doc_freq("kind", kind) for kind in ("speech", "text"))
        self._written = recorded + texts
        self._suffixes = _SUFFIXES if recorded else _SUFFIXES[:1]
        self._frequencies = lru_cache(_CACHED_TERMS)(self._look_up)

    @property
    def is_current(self) -> bool:
        return self._opened == self._last_commit()

    @property
    def lang(self) -> str | None:
        """The language of all passages, if they have the same."""
        found = self._searcher.terms_with_prefix("lang", "", Query.all_query())
        return found[0][0] if len(found) == 1 else None

    def holds(self, field: str, value: str) -> bool:
        return self._first(field, value) is not None

    def find(self, source: str, number: int) -> Passage | None:
        address = self._first("key", f"{number} {source}")
        return None if address is None else self.passage(address)

    def passage(self, address: DocAddress) -> Passage:
        record = json.loads(self._stored(address, "record"))
        turns = tuple(
            Turn(speaker, tuple(Word(t, a, b, c, tuple(rivals)) for t, a, b, c, rivals in words))
            for speaker, words in record["turns"]
        )
        audio = next(filter(Path.is_file, (self.folder / name for name in record["audio"])), None)
        return Passage(**record | {"turns": turns, "audio": audio})

    def said(self, address: DocAddress) -> Said:
        """The passage without its alternatives."""
        return Said(*self._stored(address, "said").decode().split("\n"))

    def postings(self, scale: str, term: str) -> int:
        """How many entries a search for the term must read."""
        return sum(self._frequencies(scale, term))

    def frequency(self, scale: str, term: str) -> float:
        """The expected number of passages that hold the term, replaced ones included."""
        found = self._frequencies(scale, term)
        return found[0] if len(found) == 1 else sum(map(operator.mul, _COUNTS, found))

    def live_frequency(self, scale: str, term: str) -> float:
        """As `frequency` without the replaced passages, and slower where there are any."""
        if self._written == self.size:
            return self.frequency(scale, term)
        results = (self._searcher.search(self._term(scale, term + s), 1) for s in self._suffixes)
        return sum(c * result.count for c, result in zip(_COUNTS, results, strict=False))  # type: ignore[attr-defined]

    def idf(self, scale: str, term: str) -> float:
        """BM25's weight, which is above zero even for a term in every passage."""
        return self._idf(self.frequency(scale, term))

    def bm25(
        self, terms: Iterable[tuple[str, str, float]], limit: int
    ) -> list[tuple[float, DocAddress]]:
        """The best passages for these scales, terms and weights, with their scores."""
        clauses = []
        for scale, term, weight in terms:
            grades = zip(self._suffixes, _COUNTS, self._frequencies(scale, term), strict=False)
            weight *= self.idf(scale, term)
            for suffix, count, found in grades:
                if found:
                    # Undo the engine's idf of this grade alone, and saturate the grade's count.
                    boost = weight / self._idf(found) * count * (K1 + 1) / (count + K1)
                    query = Query.boost_query(self._term(scale, term + suffix), boost)
                    clauses.append((Occur.Should, query))
        if not clauses:
            return []
        limit = min(limit, self._written)
        return self._searcher.search(Query.boolean_query(clauses), limit, count=False).hits

    def _idf(self, frequency: float) -> float:
        return math.log((self._written + 1) / (frequency + 0.5))

    def _look_up(self, scale: str, term: str) -> tuple[int, ...]:
        return tuple(self._searcher.doc_freq(scale, term + suffix) for suffix in self._suffixes)

    def _term(self, field: str, value: str) -> Query:
        return Query.term_query(self._schema, field, value, "freq" if field in SCALES else "basic")

    def _first(self, field: str, value: str) -> DocAddress | None:
        hits = self._searcher.search(self._term(field, value), 1, count=False).hits
        return hits[0][1] if hits else None

    def _stored(self, address: DocAddress, field: str) -> bytes:
        return bytes(self._searcher.doc(address)[field][0])

    def _last_commit(self) -> tuple[int, int] | None:
        try:
            status = (self.folder / ENGINE / "meta.json").stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns
