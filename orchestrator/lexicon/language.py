"""What a trained system knows of its language, and text in its words."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass

from orchestrator.lexicon.lexicon import UNKNOWN, Lexicon
from orchestrator.lm.ngram import NgramModel
from orchestrator.text.normalize import normalize
from orchestrator.text.wordseg import resplit, segment

Sentences = list[list[str]]


@dataclass(frozen=True)
class Language:
    """Both models have the same words, which but for "<s>" and "</s>" are the lexicon's."""

    lang: str
    lexicon: Lexicon
    pruned: NgramModel  # for the decoding graph
    full: NgramModel  # for rescoring


def transcript_words(language: Language, transcripts: Sequence[str]) -> Sentences:
    """Each transcript as words of the lexicon, with "<unk>" for the rest."""
    sentences = [split_transcript(text, language.lang) for text in transcripts]
    return fit_to_vocabulary(sentences, language.lexicon.pronunciations)


def split_transcript(text: str, lang: str) -> list[str]:
    """Spoken-form words; "<unk>", which marks unintelligible speech, stays in place."""
    parts = [group_tokens(normalize(part, lang), lang) for part in text.split(UNKNOWN)]
    return [word for part in parts for word in (UNKNOWN, *part)][1:]


def group_tokens(tokens: list[str], lang: str) -> list[str]:
    return segment(tokens) if lang == "zh" else tokens


def fit_to_vocabulary(sentences: Sentences, vocabulary: Container[str]) -> Sentences:
    """Spell Chinese words outside the vocabulary with words inside it; the rest become "<unk>"."""
    spellings = {
        word: [part if part in vocabulary else UNKNOWN for part in resplit(word, vocabulary)]
        for word in {word for words in sentences for word in words}
    }
    return [[part for word in words for part in spellings[word]] for words in sentences]
