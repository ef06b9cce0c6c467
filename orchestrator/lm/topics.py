"""What a trained model keeps of its text, so that its language model can follow the topic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, language_words
from orchestrator.lm.classifier import TopicClassifier
from orchestrator.lm.collection import Collection
from orchestrator.lm.ngram import encode
from orchestrator.records import Array
from orchestrator.text.documents import Document
from orchestrator.text.tokenised import tokenise

TRANSCRIPTS = "<transcripts>"  # the genre of the training speech's own words


@dataclass(frozen=True, eq=False)
class Topics:
    collection: Collection  # the text, and then the transcripts
    classifier: TopicClassifier | None = None


def read_collection(
    files: Sequence[Path], language: Language, encoding: str | None, store: Store
) -> Collection:
    """The files' documents in the words of `language`."""
    return Collection.of(
        (encode_document(document, language), topic_path(document), document.genre.strip().lower())
        for path in files
        for document in store.run(tokenise, path, language.lang, encoding)
    )


def encode_document(document: Document, language: Language) -> Array:
    """The word ids of a document from `tokenise`."""
    sentences = [line.split() for line in document.text.split("\n")]
    return encode(language_words(language, sentences), language.full.ids)


def topic_path(document: Document) -> str:
    return "/".join(part for part in map(str.strip, document.topic.split("/")) if part)
