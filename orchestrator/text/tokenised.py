"""A file of raw text as words: a job whose result all who read the text can share."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from orchestrator.text.documents import Document, read_documents
from orchestrator.text.sentences import spoken_sentences
from orchestrator.text.wordseg import group_tokens


def tokenise(path: Path, lang: str, encoding: str | None) -> list[Document]:
    """The documents that have words, with a sentence a line and spaces between words."""
    documents = []
    for document in read_documents([path], encoding):
        if sentences := spoken_sentences(document.text, lang):
            lines = (" ".join(group_tokens(tokens, lang)) for tokens in sentences)
            documents.append(replace(document, text="\n".join(lines)))
    return documents
