"""Files of raw text as sentences of words. Each file's words are kept in the store."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator.jobs.store import Store
from orchestrator.text.documents import read_documents
from orchestrator.text.sentences import spoken_sentences
from orchestrator.text.wordseg import group_tokens

log = logging.getLogger(__name__)


def read_words(
    files: Sequence[Path], lang: str, encoding: str | None, store: Store
) -> Iterator[list[list[str]]]:
    """The sentences of each document that has any."""
    for path in files:
        documents = store.run(_tokenise, path, lang, encoding)
        if not documents:
            log.warning("%s has no words", path)
        for document in documents:
            yield [list(map(sys.intern, line.split())) for line in document.split("\n")]


def _tokenise(path: Path, lang: str, encoding: str | None) -> list[str]:
    """Each document with a sentence a line, and spaces between words."""
    documents = (spoken_sentences(d.text, lang) for d in read_documents([path], encoding))
    return [
        "\n".join(" ".join(group_tokens(tokens, lang)) for tokens in sentences)
        for sentences in documents
        if sentences
    ]
