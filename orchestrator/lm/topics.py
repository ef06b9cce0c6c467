"""What a trained model keeps of its text, so that its language model can follow the topic."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from orchestrator.lexicon.language import Language, language_words
from orchestrator.lm.classifier import TopicClassifier
from orchestrator.lm.collection import Collection
from orchestrator.lm.ngram import encode
from orchestrator.records import Array
from orchestrator.text.documents import Document, read_documents
from orchestrator.text.sentences import spoken_sentences
from orchestrator.text.wordseg import group_tokens

TRANSCRIPTS = "<transcripts>"  # the genre of the training speech's own words


@dataclass(frozen=True, eq=False)
class Topics:
    collection: Collection  # the text, and then the transcripts
    classifier: TopicClassifier | None = None


def collect(documents: Iterable[Document], language: Language) -> Collection:
    """The documents in the words of `language`."""
    lang, ids = language.lang, language.full.ids

    def encoded(document: Document) -> Array:
        sentences = [group_tokens(tokens, lang) for tokens in spoken_sentences(document.text, lang)]
        return encode(language_words(language, sentences), ids)

    return Collection.of((encoded(d), d.topic.strip(), d.genre.strip().lower()) for d in documents)


def read_collection(files: list[Path], language: Language, encoding: str | None) -> Collection:
    return collect(read_documents(files, encoding), language)
