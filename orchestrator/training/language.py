"""From transcripts and raw text to a lexicon and its language models."""

from __future__ import annotations

import dataclasses
import logging
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import (
    Language,
    Sentences,
    fit_to_vocabulary,
    group_tokens,
    split_transcript,
)
from orchestrator.lexicon.lexicon import UNKNOWN, Pronunciation, make_lexicon
from orchestrator.lexicon.vocabulary import WordSource, choose_words, open_word_source
from orchestrator.lm.exchange import load_arpa, respell
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.mixing import fit_weights, interpolate
from orchestrator.lm.ngram import SPECIAL_WORDS, UNK, NgramModel, encode
from orchestrator.lm.pruning import prune
from orchestrator.records import Array
from orchestrator.text.documents import find_text_files, read_documents
from orchestrator.text.sentences import spoken_sentences

log = logging.getLogger(__name__)

_HELD_OUT = 0.1  # share of the transcripts on which the mixture's weights are fitted


@dataclass(frozen=True)
class LanguageSettings:
    """The settings of conf/lm/default.yaml."""

    order: int = 4
    vocabulary: int = 60_000  # 0: only the words seen
    graph_order: int = 3
    graph_ngrams: int = 500_000  # beyond unigrams
    dictionary: str | None = None
    arpa: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name, least in (
            ("order", 1),
            ("vocabulary", 0),
            ("graph_order", 1),
            ("graph_ngrams", 0),
        ):
            value = getattr(self, name)
            if type(value) is not int or value < least:
                raise CrosspassError(f"lm.{name}={value}: give a whole number of {least} or more.")

    @property
    def fingerprint(self) -> str:
        """Files count by their content."""
        files = {name: _file(self, name) for name in ("dictionary", "arpa")}
        return fingerprint(dataclasses.asdict(self) | files)


def build_language(
    lang: str,
    transcripts: Sequence[str],
    texts: Sequence[Path],
    settings: LanguageSettings,
    store: Store,
) -> Language:
    """`transcripts` are those of the training speech; `texts` are files or folders of raw text."""
    if lang not in ("zh", "en"):
        raise CrosspassError(f"lang={lang}: there is no lexicon for it. Use lang=zh or lang=en.")
    language = store.run(_build_language, lang, list(transcripts), find_text_files(texts), settings)
    log.info(
        "Language: %d words, %d phones, %d n-grams, and %d for the graph",
        len(language.lexicon.pronunciations),
        len(language.lexicon.phones),
        len(language.full.word),
        len(language.pruned.word),
    )
    return language


def _file(settings: LanguageSettings, name: str) -> Path | None:
    value = getattr(settings, name)
    if value is None:
        return None
    if not (path := Path(value).expanduser()).is_file():
        raise CrosspassError(f"{value}: no such file. Check lm.{name}=.")
    return path


def _build_language(
    lang: str, transcripts: list[str], files: list[Path], settings: LanguageSettings
) -> Language:
    source = open_word_source(lang, _file(settings, "dictionary"), settings.encoding)
    spoken = [words for text in transcripts if (words := split_transcript(text, lang))]
    required = {word for words in spoken for word in words}
    if lang == "zh":
        required |= {character for word in required if not word.isascii() for character in word}
    if arpa := _file(settings, "arpa"):
        if files:
            log.warning("The text is not used, because lm.arpa= gives the language model")
        entries, full = _adopt(arpa, source, lang, required, settings.encoding)
        pruned = prune(full, settings.graph_ngrams, settings.graph_order)
    else:
        written = _read_sentences(files, lang, settings.encoding)
        counts = Counter(word for words in written for word in words)
        entries = choose_words(source, lang, required, counts, settings.vocabulary)
        if entries.keys().isdisjoint(required | counts.keys()):
            raise CrosspassError(
                f"No word of the transcripts or text has a pronunciation. Is lang={lang} right?"
            )
        vocabulary = (*SPECIAL_WORDS, *entries)
        spoken, written = (fit_to_vocabulary(text, entries) for text in (spoken, written))
        mixture = _mixture_estimator(spoken, written, vocabulary, _prior(source, vocabulary))
        # Kneser-Ney's lower orders are made for backing off, so the graph gets its own estimate.
        pruned = prune(mixture(min(settings.graph_order, settings.order)), settings.graph_ngrams)
        full = mixture(settings.order)
    _warn_of_unknown_words(fit_to_vocabulary(spoken, entries), lang)
    return Language(lang, make_lexicon(entries, source.classes), pruned, full)


def _read_sentences(files: list[Path], lang: str, encoding: str | None) -> Sentences:
    sentences: Sentences = []
    for path in files:
        before = len(sentences)
        sentences += [
            list(map(sys.intern, group_tokens(tokens, lang)))
            for document in read_documents([path], encoding)
            for tokens in spoken_sentences(document.text, lang)
        ]
        if len(sentences) == before:
            log.warning("%s has no words", path)
    return sentences


def _prior(source: WordSource, words: Sequence[str]) -> Array:
    """What unseen words fall back on: half general frequency, half uniform."""
    general = np.array([source.frequencies.get(word, 0.0) for word in words])
    return general / (general.sum() or 1) + 1 / len(words)


def _mixture_estimator(
    spoken: Sentences, written: Sentences, words: Sequence[str], prior: Array
) -> Callable[[int], NgramModel]:
    """For any order, a model of the transcripts mixed with one of the transcripts and the text."""
    ids = {word: index for index, word in enumerate(words)}
    text = encode(written, ids)

    def pair(transcripts: Sentences, order: int) -> list[NgramModel]:
        own = encode(transcripts, ids)
        parts = (own, np.concatenate((own, text)))
        return [estimate_encoded(part, words, order, prior=prior) for part in parts]

    held = spoken[len(spoken) - int(len(spoken) * _HELD_OUT) :]
    if not written or not held:
        whole = np.concatenate((encode(spoken, ids), text))
        return lambda order: estimate_encoded(whole, words, order, prior=prior)
    # A prompt that several speakers read must not be on both sides.
    repeated = set(map(tuple, held))
    rest = [sentence for sentence in spoken if tuple(sentence) not in repeated]
    logprobs = np.stack([model.logprobs(held) for model in pair(rest, 3)])
    weights = fit_weights(logprobs[:, encode(held, ids) != UNK]).tolist()
    log.info("The transcripts' own model gets a weight of %.2f", weights[0])
    return lambda order: interpolate(pair(spoken, order), weights)


def _adopt(
    path: Path, source: WordSource, lang: str, required: set[str], encoding: str | None
) -> tuple[dict[str, list[Pronunciation]], NgramModel]:
    """The user's model without the words that cannot be pronounced.

    Words that only the transcripts have can be trained on, but have no probability.
    """
    model = load_arpa(path, encoding)
    spellings: list[str | None] = list(SPECIAL_WORDS)
    entries: dict[str, list[Pronunciation]] = {}
    for word in (word.lower() for word in model.words[len(SPECIAL_WORDS) :]):
        variants = [] if word in entries else source.pronounce(word)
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
    return entries | extra, respell(model, spellings, list(extra))


def _warn_of_unknown_words(sentences: Sentences, lang: str) -> None:
    total = sum(map(len, sentences))
    unknown = sum(words.count(UNKNOWN) for words in sentences)
    if unknown > total / 5:
        log.warning(
            "%d of the transcripts' %d words have no pronunciation. Is lang=%s right?",
            unknown,
            total,
            lang,
        )
