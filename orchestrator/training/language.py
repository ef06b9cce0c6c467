"""From transcripts and raw text to a lexicon and its language models."""

from __future__ import annotations

import dataclasses
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.store import Store
from orchestrator.lexicon.compounds import find_compounds, with_compounds
from orchestrator.lexicon.language import Language, Sentences, fit_to_vocabulary, split_transcript
from orchestrator.lexicon.letter_to_sound import train_letter_to_sound
from orchestrator.lexicon.lexicon import UNKNOWN, Pronunciation, make_lexicon
from orchestrator.lexicon.noises import NOISE_CLASSES, noise_entries
from orchestrator.lexicon.phone_sets import alternative_lexicon
from orchestrator.lexicon.vocabulary import WordSource, choose_words, open_word_source
from orchestrator.lm.exchange import load_arpa, respell
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.ngram import SPECIAL_WORDS, NgramModel, encode
from orchestrator.lm.pruning import prune
from orchestrator.records import Array
from orchestrator.text.documents import find_text_files
from orchestrator.text.tokens import has_han
from orchestrator.text.unigram_segmenter import Segmenter, train_segmenter
from orchestrator.training.ngrams import mixture_estimator
from orchestrator.training.texts import read_words

log = logging.getLogger(__name__)

Entries = dict[str, list[Pronunciation]]

_LEAST = {"order": 1, "vocabulary": 0, "graph_order": 1, "graph_ngrams": 0, "new_words": 0}
_CHOICES = {"mixture": ("pooled", "sources"), "segmentation": ("dictionary", "likelihood")}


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
    mixture: str = "pooled"
    segmentation: str = "dictionary"
    new_words: int = 0
    letter_to_sound: bool = False
    noise_models: bool = True
    phone_sets: Sequence[str] = ()
    learn_pronunciations: bool = False
    pronunciation_priors: bool = False

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if name in _LEAST and (type(value) is not int or value < _LEAST[name]):
                remedy = f"give a whole number of {_LEAST[name]} or more"
            elif name in _CHOICES and value not in _CHOICES[name]:
                remedy = f"use one of {', '.join(_CHOICES[name])}"
            elif type(field.default) is bool and type(value) is not bool:
                remedy = "give true or false"
            elif name == "phone_sets" and value not in ([], (), ["alternative"], ("alternative",)):
                remedy = "give [] or [alternative]"
            else:
                continue
            raise CrosspassError(f"lm.{name}={value}: {remedy}.")

    @property
    def fingerprint(self) -> str:
        """Files count by their content. What is learnt later, from speech, does not count."""
        files = {name: _file(self, name) for name in ("dictionary", "arpa")}
        later = dict.fromkeys(("learn_pronunciations", "pronunciation_priors"))
        return fingerprint(dataclasses.asdict(self) | files | later)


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
    language = store.run(_build_language, lang, list(transcripts), _sources(texts), settings, store)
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


def _sources(texts: Sequence[Path]) -> dict[str, list[Path]]:
    """The files of each item under a short name. A file belongs to the first item that has it."""
    sources: dict[str, list[Path]] = {}
    taken: set[Path] = set()
    for number, item in enumerate(map(Path, texts), 1):
        files = [file for file in find_text_files([item]) if file.resolve() not in taken]
        taken.update(file.resolve() for file in files)
        sources[f"{item.name} ({number})" if item.name in sources else item.name] = files
    return sources


def _build_language(
    lang: str,
    transcripts: list[str],
    sources: dict[str, list[Path]],
    settings: LanguageSettings,
    store: Store,
) -> Language:
    source = open_word_source(lang, _file(settings, "dictionary"), settings.encoding)
    if settings.letter_to_sound and lang == "en":
        guess = store.run(train_letter_to_sound, source.entries).pronounce
        source = dataclasses.replace(source, guess=guess)
    spoken = [words for text in transcripts if (words := split_transcript(text, lang))]
    said = Counter(word for words in spoken for word in words)
    noises = noise_entries(said) if settings.noise_models else {}
    required = set(said)
    if lang == "zh":
        required |= {character for word in said if has_han(word) for character in word}
    unigrams: dict[str, float] = {}
    if arpa := _file(settings, "arpa"):
        if sources:
            log.warning("The text is not used, because lm.arpa= gives the language model")
        entries, full = _adopt(arpa, source, lang, required, noises, settings.encoding)
        pruned = prune(full, settings.graph_ngrams, settings.graph_order)
    else:
        written = {
            name: [s for text in read_words(files, lang, settings.encoding, store) for s in text]
            for name, files in sources.items()
        }
        counts = Counter(word for text in written.values() for words in text for word in words)
        entries = choose_words(source, lang, required, counts, settings.vocabulary)
        if entries.keys().isdisjoint(required | counts.keys()):
            raise CrosspassError(
                f"No word of the transcripts or text has a pronunciation. Is lang={lang} right?"
            )
        entries |= noises
        if lang == "zh" and (settings.new_words or settings.segmentation == "likelihood"):
            everything = [words for text in (spoken, *written.values()) for words in text]
            entries, unigrams = _learn_words(everything, entries, source, settings.new_words)
            split = Segmenter(unigrams).split
            spoken, written = split(spoken), {name: split(t) for name, t in written.items()}
        pruned, full = _estimate(spoken, written, entries, source, settings)
    _warn_of_unknown_words(fit_to_vocabulary(spoken, entries), lang)
    lexicon = make_lexicon(entries, (*source.classes, *NOISE_CLASSES))
    phone_sets = {name: alternative_lexicon(lexicon, lang) for name in settings.phone_sets}
    return Language(lang, lexicon, pruned, full, phone_sets, unigrams)


def _learn_words(
    sentences: Sentences, entries: Entries, source: WordSource, new_words: int
) -> tuple[Entries, dict[str, float]]:
    """The entries with new words among them, and the unigrams that segment text into them."""
    sentences = fit_to_vocabulary(sentences, entries)
    if new_words:
        compounds, sentences = find_compounds(sentences, list(entries), new_words)
        entries = with_compounds(entries, compounds, source)
        log.info("%d new words, such as %s", len(compounds), " ".join(list(compounds)[:10]))
    return entries, train_segmenter(sentences, entries)


def _estimate(
    spoken: Sentences,
    written: dict[str, Sentences],
    entries: Entries,
    source: WordSource,
    settings: LanguageSettings,
) -> tuple[NgramModel, NgramModel]:
    """The pruned model and the whole one."""
    words = (*SPECIAL_WORDS, *entries)
    ids, prior = {word: index for index, word in enumerate(words)}, _prior(source, words)
    spoken = fit_to_vocabulary(spoken, entries)
    texts = {name: encode(fit_to_vocabulary(t, entries), ids) for name, t in written.items() if t}
    pooled = np.concatenate([np.zeros(0, np.int32), *texts.values()])
    parts = texts if settings.mixture == "sources" else {}

    def estimate(text: Array, order: int) -> NgramModel:
        return estimate_encoded(text, words, order, prior=prior)

    mixture = mixture_estimator(spoken, pooled, parts, ids, estimate)
    # Kneser-Ney's lower orders are made for backing off, so the graph gets its own estimate.
    pruned = prune(mixture(min(settings.graph_order, settings.order)), settings.graph_ngrams)
    return pruned, mixture(settings.order)


def _prior(source: WordSource, words: Sequence[str]) -> Array:
    """What unseen words fall back on: half general frequency, half uniform."""
    general = np.array([source.frequencies.get(word, 0.0) for word in words])
    return general / (general.sum() or 1) + 1 / len(words)


def _adopt(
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
