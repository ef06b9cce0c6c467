"""From transcripts and raw text to a lexicon and its language models."""

from __future__ import annotations

import dataclasses
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.dictionary import dictionary_file
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.kept import spill
from orchestrator.jobs.store import Store
from orchestrator.lexicon.compounds import find_compounds, with_compounds
from orchestrator.lexicon.language import Language, Sentences, fit_to_vocabulary, split_transcript
from orchestrator.lexicon.letter_to_sound import train_letter_to_sound
from orchestrator.lexicon.lexicon import UNKNOWN, Entries, make_lexicon
from orchestrator.lexicon.noises import NOISE_CLASSES, noise_entries
from orchestrator.lexicon.phone_sets import PHONE_SETS
from orchestrator.lexicon.vocabulary import WordSource, choose_words, open_word_source
from orchestrator.lm.ngram import SPECIAL_WORDS, NgramModel, encode
from orchestrator.lm.pruning import prune
from orchestrator.lm.smoothing import ESTIMATORS
from orchestrator.records import Array
from orchestrator.text.documents import find_text_files
from orchestrator.text.tokens import has_han
from orchestrator.text.unigram_segmenter import Segmenter, train_segmenter
from orchestrator.training.given_arpa import adopt_arpa
from orchestrator.training.ngrams import Blocks, hold_out, mixture_estimator
from orchestrator.training.texts import load_text, name_sources, read_words, select_text, spill_text

log = logging.getLogger(__name__)

_LEAST = {"order": 1, "vocabulary": 0, "graph_order": 1, "graph_ngrams": 0, "new_words": 0}
_CHOICES = {
    "mixture": ("pooled", "sources"),
    "segmentation": ("dictionary", "likelihood"),
    "smoothing": tuple(ESTIMATORS),
}
_SELECTED = "selected from lm.collection"
_LEARNING_BLOCKS = 20  # of text, at most, from which new words and the segmenter are learnt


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
    smoothing: str = "kneser_ney"
    collection: str | Sequence[str] | None = None
    selection: float = 0.25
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
            elif name == "selection" and not (type(value) in (int, float) and 0 < value <= 1):
                remedy = "give a share above 0, up to 1"
            elif name == "phone_sets" and not (
                isinstance(value, list | tuple) and PHONE_SETS.keys() >= set(map(str, value))
            ):
                remedy = f"give a list of any of {', '.join(PHONE_SETS)}"
            else:
                continue
            raise CrosspassError(f"lm.{name}={value}: {remedy}.")

    @property
    def collection_files(self) -> list[Path]:
        items = [self.collection] if isinstance(self.collection, str) else self.collection or ()
        return find_text_files(Path(item).expanduser() for item in items)

    @property
    def fingerprint(self) -> str:
        """Files count by their content. What is learnt later, from speech, does not count."""
        files = {name: _file(self, name) for name in ("dictionary", "arpa")}
        later = dict.fromkeys(("learn_pronunciations", "pronunciation_priors"))
        return fingerprint(
            dataclasses.asdict(self) | files | later | {"collection": self.collection_files}
        )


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
    language = store.run(
        _build_language, lang, list(transcripts), name_sources(texts), settings, store
    )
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
    path = Path(value).expanduser()
    if not (path := dictionary_file(path) if name == "dictionary" else path).is_file():
        raise CrosspassError(f"{value}: no such file. Check lm.{name}=.")
    return path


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
        if sources or settings.collection:
            log.warning("The text is not used, because lm.arpa= gives the language model")
        entries, full = adopt_arpa(arpa, source, lang, required, noises, settings.encoding)
        pruned = prune(full, settings.graph_ngrams, settings.graph_order)
    else:
        scratch = store.scratch()
        written = _read_texts(sources, spoken, lang, settings, store, scratch.folder)
        blocks = [block for text in written.values() for block in text]
        counts = Counter(word for block in blocks for words in load_text(block) for word in words)
        entries = choose_words(source, lang, required, counts, settings.vocabulary)
        if entries.keys().isdisjoint(required | counts.keys()):
            raise CrosspassError(
                f"No word of the transcripts or text has a pronunciation. Is lang={lang} right?"
            )
        entries |= noises
        split: Callable[[Sentences], Sentences] = list
        if lang == "zh" and (settings.new_words or settings.segmentation == "likelihood"):
            sample = map(load_text, blocks[:: 1 + len(blocks) // _LEARNING_BLOCKS])
            everything = [words for text in (spoken, *sample) for words in text]
            entries, unigrams = _learn_words(everything, entries, source, settings.new_words)
            split = Segmenter(unigrams).split
        spoken = split(spoken)
        texts = {name: map(split, map(load_text, text)) for name, text in written.items() if text}
        pruned, full = _estimate(spoken, texts, entries, source, settings, scratch.folder)
        scratch.close()
    _warn_of_unknown_words(fit_to_vocabulary(spoken, entries), lang)
    lexicon = make_lexicon(entries, (*source.classes, *NOISE_CLASSES), source.weights)
    phone_sets = {name: PHONE_SETS[name](lexicon, lang) for name in settings.phone_sets}
    return Language(lang, lexicon, pruned, full, phone_sets, unigrams)


def _read_texts(
    sources: dict[str, list[Path]],
    spoken: Sentences,
    lang: str,
    settings: LanguageSettings,
    store: Store,
    folder: Path,
) -> dict[str, Blocks]:
    def documents(files: Sequence[Path]) -> Iterable[Sentences]:
        return read_words(files, lang, settings.encoding, store)

    written: dict[str, Blocks] = {
        name: spill_text(documents(files), folder) for name, files in sources.items()
    }
    if settings.collection:
        collection = documents(settings.collection_files)
        topical = documents([file for files in sources.values() for file in files])
        # The transcripts that the weights are fitted on must not choose the text.
        selected = select_text(collection, hold_out(spoken)[0], topical, settings.selection)
        written[_SELECTED] = spill_text([selected], folder)
    return written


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
    written: Mapping[str, Iterable[Sentences]],
    entries: Entries,
    source: WordSource,
    settings: LanguageSettings,
    folder: Path,
) -> tuple[NgramModel, NgramModel]:
    """The pruned model and the whole one."""
    words = (*SPECIAL_WORDS, *entries)
    ids, prior = {word: index for index, word in enumerate(words)}, _prior(source, words)
    spoken = fit_to_vocabulary(spoken, entries)
    texts = {
        name: [spill(encode(fit_to_vocabulary(block, entries), ids), folder) for block in text]
        for name, text in written.items()
    }
    selected = {_SELECTED: texts.pop(_SELECTED)} if _SELECTED in texts else {}
    pooled = [block for text in texts.values() for block in text]
    parts = (texts if settings.mixture == "sources" else {}) | selected

    def estimate(text: Iterable[Array], order: int) -> NgramModel:
        return ESTIMATORS[settings.smoothing](text, words, order, prior=prior)

    mixture = mixture_estimator(spoken, pooled, parts, ids, estimate)
    # Kneser-Ney's lower orders are made for backing off, so the graph gets its own estimate.
    pruned = prune(mixture(min(settings.graph_order, settings.order)), settings.graph_ngrams)
    return pruned, mixture(settings.order)


def _prior(source: WordSource, words: Sequence[str]) -> Array:
    """What unseen words fall back on: half general frequency, half uniform."""
    general = np.array([source.frequencies.get(word, 0.0) for word in words])
    return general / (general.sum() or 1) + 1 / len(words)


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
