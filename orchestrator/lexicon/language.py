"""What a trained system knows of its language, and text in its words."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from orchestrator.errors import CrosspassError
from orchestrator.lexicon.lexicon import UNKNOWN, Lexicon
from orchestrator.lexicon.noises import NOISE_WORDS
from orchestrator.lm.ngram import NgramModel
from orchestrator.text.normalize import normalize
from orchestrator.text.unigram_segmenter import Segmenter
from orchestrator.text.wordseg import group_tokens, resplit

Sentences = list[list[str]]

_MARKS = re.compile(f"({'|'.join((UNKNOWN, *NOISE_WORDS))})")


@dataclass(frozen=True)
class Language:
    """Both models have the same words, which but for "<s>" and "</s>" are the lexicon's."""

    lang: str
    lexicon: Lexicon
    pruned: NgramModel  # for the decoding graph
    full: NgramModel  # for rescoring
    phone_sets: dict[str, Lexicon] = field(default_factory=dict)  # further ones, of the same words
    # The log probabilities that Chinese text was segmented by; without them, it was by jieba's.
    unigrams: dict[str, float] = field(default_factory=dict)

    def lexicon_of(self, phone_set: str) -> Lexicon:
        if phone_set == "default":
            return self.lexicon
        if phone_set not in self.phone_sets:
            names = ", ".join(("default", *self.phone_sets))
            raise CrosspassError(
                f"there is no phone set {phone_set!r}. Use {names}, or add it to lm.phone_sets."
            )
        return self.phone_sets[phone_set]

    @cached_property
    def segmenter(self) -> Segmenter:
        return Segmenter(self.unigrams)


def transcript_words(language: Language, transcripts: Sequence[str]) -> Sentences:
    """Each transcript as words of the lexicon, with "<unk>" for the rest."""
    sentences = [split_transcript(text, language.lang) for text in transcripts]
    return language_words(language, sentences)


def language_words(language: Language, sentences: Sentences) -> Sentences:
    """Sentences from `group_tokens`, segmented as the language models' text was."""
    if language.unigrams:
        sentences = language.segmenter.split(sentences)
    return fit_to_vocabulary(sentences, language.lexicon.pronunciations)


def split_transcript(text: str, lang: str) -> list[str]:
    """Spoken-form words; noise words and "<unk>", for unintelligible speech, stay in place."""
    words: list[str] = []
    for index, part in enumerate(_MARKS.split(text)):
        words += [part] if index % 2 else group_tokens(normalize(part, lang), lang)
    return words


def fit_to_vocabulary(sentences: Sentences, vocabulary: Container[str]) -> Sentences:
    """Spell Chinese words outside the vocabulary with words inside it; the rest become "<unk>"."""
    spellings = {
        word: [part if part in vocabulary else UNKNOWN for part in resplit(word, vocabulary)]
        for word in {word for words in sentences for word in words}
    }
    return [[part for word in words for part in spellings[word]] for words in sentences]
