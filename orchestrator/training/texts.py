"""Files of raw text as sentences of words: whole sources, or a selection from a collection."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from orchestrator.jobs.kept import Kept, spill
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Sentences
from orchestrator.lm.collection import Collection
from orchestrator.lm.ngram import END, SPECIAL_WORDS, encode
from orchestrator.lm.selection import select
from orchestrator.records import Array
from orchestrator.text.documents import find_text_files
from orchestrator.text.tokenised import tokenise

log = logging.getLogger(__name__)

_BLOCK_WORDS = 1_000_000


def name_sources(texts: Sequence[Path]) -> dict[str, list[Path]]:
    """The files of each item under a short name. A file belongs to the first item that has it."""
    sources: dict[str, list[Path]] = {}
    taken: set[Path] = set()
    for number, item in enumerate(map(Path, texts), 1):
        files = [file for file in find_text_files([item]) if file.resolve() not in taken]
        taken.update(file.resolve() for file in files)
        sources[f"{item.name} ({number})" if item.name in sources else item.name] = files
    return sources


def read_words(
    files: Sequence[Path], lang: str, encoding: str | None, store: Store
) -> Iterator[Sentences]:
    """The sentences of each document that has any."""
    for path in files:
        documents = store.run(tokenise, path, lang, encoding)
        if not documents:
            log.warning("%s has no words", path)
        for document in documents:
            yield [list(map(sys.intern, line.split())) for line in document.text.split("\n")]


def spill_text(documents: Iterable[Sentences], folder: Path) -> list[Kept[Array]]:
    """The sentences in blocks on disk, which `load_text` reads."""
    blocks: list[Kept[Array]] = []
    lines: list[str] = []
    words = 0

    def flush() -> None:
        blocks.append(spill(np.frombuffer("\n".join(lines).encode(), np.uint8), folder))
        lines.clear()

    for sentence in chain.from_iterable(documents):
        lines.append(" ".join(sentence))
        if (words := words + len(sentence)) >= _BLOCK_WORDS * (len(blocks) + 1):
            flush()
    if lines:
        flush()
    return blocks


def load_text(block: Kept[Array]) -> Sentences:
    lines = block.load().tobytes().decode().split("\n")
    return [list(map(sys.intern, line.split())) for line in lines]


def select_text(
    documents: Iterable[Sentences], spoken: Sentences, topical: Iterable[Sentences], share: float
) -> Sentences:
    """The sentences of `documents` that suit the transcripts, and the topics of further text."""
    ids = {word: index for index, word in enumerate(SPECIAL_WORDS)}

    def collect(texts: Iterable[Sentences]) -> Collection:
        encoded = []
        for text in texts:
            for word in dict.fromkeys(word for sentence in text for word in sentence):
                ids.setdefault(word, len(ids))
            encoded.append((encode(text, ids), "", ""))
        return Collection.of(encoded)

    collection, own, topics = collect(documents), collect([spoken]), collect(topical)
    words, chosen = list(ids), []
    if len(collection) and len(own):
        said = own.text.astype(np.int32)
        chosen = select(collection, said, topics if len(topics) else own, words, share).tolist()
    log.info("%d of the collection's %d passages are selected", len(chosen), len(collection))
    passages = (collection.text[collection.bounds[p] : collection.bounds[p + 1]] for p in chosen)
    text = np.concatenate([np.zeros(0, np.int32), *passages])
    return [[words[i] for i in sentence.tolist()] for sentence in _sentences(text)]


def _sentences(text: Array) -> Iterator[Array]:
    return (part[:-1] for part in np.split(text, np.flatnonzero(text == END) + 1)[:-1])
