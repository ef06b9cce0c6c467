"""A language model for one show without a corpus: general knowledge, drawn toward what is said."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from orchestrator.jobs.store import Store
from orchestrator.lexicon.frequencies import mandarin_frequencies, package_file
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.mixing import fit_weights, interpolate
from orchestrator.lm.ngram import (
    END,
    IMPOSSIBLE,
    SPECIAL_WORDS,
    UNK,
    NgramModel,
    encode,
    from_tree,
)
from orchestrator.lm.sphinx import read_sphinx_trigram
from orchestrator.records import Token
from orchestrator.text.documents import find_text_files, read_documents
from orchestrator.text.normalize import normalize
from orchestrator.text.sentences import spoken_sentences
from orchestrator.text.tokens import has_han, join_tokens
from orchestrator.text.wordseg import segment

log = logging.getLogger(__name__)

_ORDER = 3
_SHOW = 0.05  # the weight of the show's own words
_SURE = 0.9  # the least confidence of such a word
_NEW_WORD = 1e-7
_SENTENCE_END = 0.08  # share of the tokens, for a model of word frequencies alone
# A hotword is as likely as a common word and no more, so that it cannot displace what is clear.
_HOTWORD = 1e-3
_ALL_HOTWORDS = 0.05
_CONTINUED = 0.9  # the share of a phrase's next word


@dataclass(frozen=True)
class Knowledge:
    """What is known of the language before the show is heard."""

    general: NgramModel
    text: NgramModel | None  # of the user's text, over the general vocabulary and its own
    hotwords: tuple[str, ...]  # a phrase is one word

    @classmethod
    def load(
        cls,
        lang: str,
        text: Sequence[Path],
        hotwords: Sequence[str],
        store: Store,
        encoding: str | None = None,
        general: NgramModel | None = None,
    ) -> Knowledge:
        general = general or store.run(general_model, lang)
        own = (
            store.run(_text_model, general, find_text_files(text), lang, encoding) if text else None
        )
        phrases = [tokens for hotword in hotwords if (tokens := normalize(hotword, lang))]
        words = [word for tokens in phrases for word in tokens if not has_han(word)]
        return cls(general, own, tuple(dict.fromkeys([*map(join_tokens, phrases), *words])))

    def biased(
        self, heard: Sequence[Sequence[Token]], adapt: bool, guesses: Iterable[str] = ()
    ) -> NgramModel:
        """One model for a show, in which an earlier pass has `heard` these tokens.

        The user's text gets the weight that best explains them, and with `adapt` the confident
        ones are mixed in. Each of the `guesses` that the general model lacks is as likely as a rare
        word, times how often it was guessed.
        """
        models, weights = [self.general], [1.0]
        if self.text:
            sentences = [segment([token.text for token in tokens]) for tokens in heard]
            known = encode(sentences, self.general.ids) > UNK
            logprobs = [model.logprobs(sentences)[known] for model in (self.general, self.text)]
            models, weights = [self.general, self.text], fit_weights(np.stack(logprobs)).tolist()
        if adapt and (show := show_model(heard, _SURE, _ORDER)):
            models.append(show)
            weights.append(_SHOW)
        if new := Counter(word for word in guesses if word not in self.general.ids):
            models.append(unigram_model(new))
            weights.append(_NEW_WORD * new.total())
        if self.hotwords:
            models.append(unigram_model(dict.fromkeys(self.hotwords, 1.0)))
            weights.append(hotword_weight(len(self.hotwords)))
        return interpolate(models, weights) if len(models) > 1 else self.general


def general_model(lang: str) -> NgramModel:
    """PocketSphinx's trigram for English, jieba's word frequencies for Mandarin, else no words."""
    if lang == "en":
        return read_sphinx_trigram(package_file("pocketsphinx", "model/en-us/en-us.lm.bin"))
    frequencies = mandarin_frequencies() if lang == "zh" else {}
    return unigram_model({w: count for w, count in frequencies.items() if has_han(w)})


def unigram_model(counts: Mapping[str, float]) -> NgramModel:
    """Words in proportion to their counts; "<unk>" counts once."""
    words = (*SPECIAL_WORDS, *counts)
    shares = np.array([0.0, 0.0, 1.0, *counts.values()])
    shares *= (1 - _SENTENCE_END) / shares.sum()
    shares[END] = _SENTENCE_END
    logprobs = np.log(np.maximum(shares, np.exp(IMPOSSIBLE)))
    return from_tree(words, np.full(len(words), -1), np.arange(len(words)), logprobs)


def hotword_weight(count: int) -> float:
    """Of a model of this many hotwords, in a mixture."""
    return min(_HOTWORD * count, _ALL_HOTWORDS)


def phrase_model(phrases: Iterable[Sequence[str]], general: NgramModel) -> NgramModel:
    """A bigram in the words of `general` that begins one of the phrases, or goes on with one."""
    size = len(general.words)
    known = {tuple(general.ids[word] for word in phrase) for phrase in phrases}
    starts = np.bincount([phrase[0] for phrase in known], minlength=size) / len(known)
    pairs = np.array(sorted({p for phrase in known for p in pairwise(phrase)}), np.int64)
    first, second = pairs.reshape(-1, 2).T
    probabilities = np.append(starts, _CONTINUED / np.bincount(first)[first])
    return from_tree(
        general.words,
        np.append(np.full(size, -1), first),
        np.append(np.arange(size), second),
        np.log(np.maximum(probabilities, np.exp(IMPOSSIBLE))),
    )


def show_model(heard: Sequence[Sequence[Token]], sure: float, order: int) -> NgramModel | None:
    """A model of what a pass heard, in which words less than `sure` count as "<unk>"."""
    sentences = []
    for tokens in heard:
        words, place = [], 0
        for word in segment([token.text for token in tokens]):
            length = len(word) if has_han(word) else 1
            least = min(token.confidence for token in tokens[place : place + length])
            words.append(word if least >= sure else SPECIAL_WORDS[UNK])
            place += length
        sentences.append(words)
    vocabulary = _vocabulary(SPECIAL_WORDS, sentences)
    if len(vocabulary) == len(SPECIAL_WORDS):
        return None
    text = encode(sentences, {word: index for index, word in enumerate(vocabulary)})
    return estimate_encoded(text, vocabulary, order)


def _vocabulary(first: Sequence[str], sentences: Iterable[Sequence[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*first, *(word for words in sentences for word in words)]))


def _text_model(
    general: NgramModel, files: Sequence[Path], lang: str, encoding: str | None
) -> NgramModel | None:
    """Words that the text lacks keep their general proportions."""
    shared: dict[str, str] = {}  # one string in memory for all uses of a word
    sentences = [
        [shared.setdefault(word, word) for word in segment(tokens)]
        for document in read_documents(files, encoding)
        for tokens in spoken_sentences(document.text, lang)
    ]
    if not sentences:
        log.warning("text= has no words, and is not used")
        return None
    words = _vocabulary(general.words, sentences)
    prior = np.exp(general.logprob[: len(general.words)].astype(np.float64))
    prior = np.append(prior, np.full(len(words) - len(prior), prior[UNK]))
    text = encode(sentences, {word: index for index, word in enumerate(words)})
    return estimate_encoded(text, words, _ORDER, prior=prior)
