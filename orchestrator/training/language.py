"""From transcripts and raw text to a lexicon and its language models."""

from __future__ import annotations

import dataclasses
import logging
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.store import Store
from orchestrator.lexicon.lexicon import UNKNOWN, Lexicon, Pronunciation, make_lexicon
from orchestrator.lexicon.vocabulary import WordSource, choose_words, open_word_source
from orchestrator.lm.exchange import load_arpa, respell
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.mixing import fit_weights, interpolate
from orchestrator.lm.ngram import SPECIAL_WORDS, UNK, NgramModel, encode
from orchestrator.lm.pruning import prune
from orchestrator.records import Array
from orchestrator.text.documents import find_text_files, read_documents
from orchestrator.text.normalize import normalize
from orchestrator.text.sentences import spoken_sentences
from orchestrator.text.wordseg import resplit, segment

log = logging.getLogger(__name__)

Sentences = list[list[str]]

_MOST_SOURCES = 6  # files beyond this many share one model
_HELD_OUT = 0.1  # share of the transcripts on which the sources' weights are fitted
# English speakers run sentences together, so the model must learn what follows a full stop.
_UTTERANCE_WORDS = {"en": 30, "zh": 1}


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


@dataclass(frozen=True)
class Language:
    """Both models have the same words, which but for "<s>" and "</s>" are the lexicon's."""

    lang: str
    lexicon: Lexicon
    pruned: NgramModel  # for the decoding graph
    full: NgramModel  # for rescoring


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
    whole = dataclasses.replace(settings, graph_order=1, graph_ngrams=0)
    lexicon, full = store.run(_build_models, lang, list(transcripts), find_text_files(texts), whole)
    pruned = store.run(prune, full, settings.graph_ngrams, settings.graph_order)
    log.info(
        "Language: %d words, %d phones, %d n-grams, of which %d for the graph",
        len(lexicon.pronunciations),
        len(lexicon.phones),
        len(full.word),
        len(pruned.word),
    )
    return Language(lang, lexicon, pruned, full)


def transcript_words(language: Language, transcripts: Sequence[str]) -> Sentences:
    """Each transcript as words of the lexicon, with "<unk>" for the rest."""
    sentences = [_transcript(text, language.lang) for text in transcripts]
    return _fit(sentences, language.lexicon.pronunciations)


def _file(settings: LanguageSettings, name: str) -> Path | None:
    value = getattr(settings, name)
    if value is None:
        return None
    if not (path := Path(value).expanduser()).is_file():
        raise CrosspassError(f"{value}: no such file. Check lm.{name}=.")
    return path


def _build_models(
    lang: str, transcripts: list[str], files: list[Path], settings: LanguageSettings
) -> tuple[Lexicon, NgramModel]:
    source = open_word_source(lang, _file(settings, "dictionary"), settings.encoding)
    spoken = [words for text in transcripts if (words := _transcript(text, lang))]
    required = {word for words in spoken for word in words}
    if lang == "zh":
        required |= {character for word in required if not word.isascii() for character in word}
    if arpa := _file(settings, "arpa"):
        if files:
            log.warning("The text is not used, because lm.arpa= gives the language model")
        entries, model = _adopt(arpa, source, lang, required, settings.encoding)
    else:
        texts = _read_sources(files, lang, settings.encoding)
        counts = Counter(word for text in texts for words in text for word in words)
        entries = choose_words(source, lang, required, counts, settings.vocabulary)
        if not entries or not (spoken or texts):
            raise CrosspassError(
                f"No word of the transcripts or text has a pronunciation. Is lang={lang} right?"
            )
        words = (*SPECIAL_WORDS, *entries)
        spoken_words, *others = (_fit(text, entries) for text in (spoken, *texts))
        model = _estimate_mixture(
            spoken_words, others, words, settings.order, _prior(source, words)
        )
    _warn_of_unknown_words(_fit(spoken, entries), lang)
    return make_lexicon(entries, source.classes), model


def _words(tokens: list[str], lang: str) -> list[str]:
    return segment(tokens) if lang == "zh" else tokens


def _transcript(text: str, lang: str) -> list[str]:
    parts = [_words(normalize(part, lang), lang) for part in text.split(UNKNOWN)]
    return [word for part in parts for word in (UNKNOWN, *part)][1:]


def _fit(sentences: Sentences, vocabulary: Container[str]) -> Sentences:
    """Spell Chinese words outside the vocabulary with words inside it; the rest become "<unk>"."""
    spellings = {
        word: [part if part in vocabulary else UNKNOWN for part in resplit(word, vocabulary)]
        for word in {word for words in sentences for word in words}
    }
    return [[part for word in words for part in spellings[word]] for words in sentences]


def _read_sources(files: list[Path], lang: str, encoding: str | None) -> list[Sentences]:
    """The utterances of each file, largest first, with the smallest files pooled."""
    sources: list[Sentences] = []
    shared: dict[str, str] = {}  # one string in memory for all uses of a word
    for path in files:
        utterances: Sentences = []
        for document in read_documents([path], encoding):
            current: list[str] = []
            for tokens in spoken_sentences(document.text, lang):
                if not current:
                    utterances.append(current)
                current += [shared.setdefault(word, word) for word in _words(tokens, lang)]
                if len(current) >= _UTTERANCE_WORDS[lang]:
                    current = []
        if utterances:
            sources.append(utterances)
        else:
            log.warning("%s has no words", path)
    if len(sources) > _MOST_SOURCES:
        sources.sort(key=len, reverse=True)
        total = sum(map(len, sources))
        large = sum(len(source) > total / _MOST_SOURCES for source in sources)
        sources[large:] = [[words for source in sources[large:] for words in source]]
    return sources


def _prior(source: WordSource, words: Sequence[str]) -> Array:
    """What unseen words fall back on: half general frequency, half uniform."""
    general = np.array([source.frequencies.get(word, 0.0) for word in words])
    return general / (general.sum() or 1) + 1 / len(words)


def _estimate_mixture(
    spoken: Sentences, texts: list[Sentences], words: Sequence[str], order: int, prior: Array
) -> NgramModel:
    """One model a source, mixed with the weights that suit the end of the transcripts."""
    ids = {word: index for index, word in enumerate(words)}

    def model_of(sentences: Sentences) -> NgramModel:
        return estimate_encoded(encode(sentences, ids), words, order, prior=prior)

    held = int(len(spoken) * _HELD_OUT)
    if not texts or not held:
        return model_of([sentence for text in (spoken, *texts) for sentence in text])
    models = [model_of(text) for text in texts]
    known = encode(spoken[-held:], ids) != UNK
    trial = (model_of(spoken[:-held]), *models)
    weights = fit_weights(np.stack([model.logprobs(spoken[-held:])[known] for model in trial]))
    log.info("Weights of the transcripts and of each text: %s", np.round(weights, 2).tolist())
    return interpolate([model_of(spoken), *models], weights.tolist())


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
