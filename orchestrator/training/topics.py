"""From the training text to what the passes' language models need of it."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lm.adapter import METHODS
from orchestrator.lm.classifier import train_classifier
from orchestrator.lm.collection import Collection
from orchestrator.lm.ngram import encode
from orchestrator.lm.topics import TRANSCRIPTS, Topics, read_collection
from orchestrator.systems.base import Pass
from orchestrator.systems.language_models import lm_names
from orchestrator.text.documents import find_text_files

log = logging.getLogger(__name__)


def build_topics(
    passes: Sequence[Pass],
    language: Language,
    transcripts: Sequence[str],
    texts: Sequence[Path],
    encoding: str | None,
    store: Store,
) -> Topics | None:
    """Nothing where there is no text, or where every pass has a fixed model."""
    names = {name for spec in passes for name in lm_names(spec)}
    if not texts or names.isdisjoint(METHODS):
        return None
    written = store.run(read_collection, find_text_files(texts), language, encoding, store)
    if not written:
        return None
    sentences = [words for words in transcript_words(language, transcripts) if words]
    collection = written + Collection.of([(encode(sentences, language.full.ids), "", TRANSCRIPTS)])
    classifier = None
    if "topic" in names:
        classifier = store.run(train_classifier, written, len(language.full.words))
        if classifier is None:
            log.info('No document has a "topic", so lm: topic is the same as lm: full')
    log.info("Topics: %d passages with %d topics", len(written), len({*written.topics} - {""}))
    return Topics(collection, classifier)
