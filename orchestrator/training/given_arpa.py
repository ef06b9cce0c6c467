"""A user's ARPA model, fitted to the words that can be pronounced."""

from __future__ import annotations

import logging
from collections import Counter
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.lexicon.lexicon import Entries
from orchestrator.lexicon.vocabulary import WordSource, choose_words
from orchestrator.lm.exchange import load_arpa, respell
from orchestrator.lm.ngram import SPECIAL_WORDS, NgramModel

log = logging.getLogger(__name__)


def adopt_arpa(
    path: Path,
    source: WordSource,
    lang: str,
    required: set[str],
    noises: Entries,
    encoding: str | None,
) -> tuple[Entries, NgramModel]:
    """The user's model without the words that cannot be pronounced.

    Words that only the transcripts have can be trained on, but have no probability.
    """
    model = load_arpa(path, encoding)
    spellings: list[str | None] = list(SPECIAL_WORDS)
    entries: Entries = {}
    for word in (word.lower() for word in model.words[len(SPECIAL_WORDS) :]):
        variants = noises.get(word) or source.pronounce(word) or source.guess(word)
        variants = [] if word in entries else variants
        spellings.append(word if variants else None)
        if variants:
            entries[word] = variants
    if not entries:
        raise CrosspassError(
            f"{path}: none of its words has a pronunciation. Is lang={lang} right?"
        )
    if dropped := spellings.count(None):
        log.warning(
            "%s: %d words have no pronunciation of their own and are left out", path, dropped
        )
    extra = choose_words(source, lang, required - entries.keys(), Counter(), 0)
    extra |= {word: variants for word, variants in noises.items() if word not in entries}
    return entries | extra, respell(model, spellings, list(extra))
