"""The language models that a pass's `lm` can name, and which of them scores each segment."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lm.adapter import METHODS, Adapter
from orchestrator.lm.biasing import hotword_weight, phrase_model
from orchestrator.lm.blend import Blend
from orchestrator.lm.blend import Lm as Lm
from orchestrator.lm.collection import Collection
from orchestrator.lm.ngram import SPECIAL_WORDS, UNK, NgramModel, encode
from orchestrator.lm.topics import Topics, read_collection
from orchestrator.records import Array, Segment
from orchestrator.systems.base import Pass
from orchestrator.text.documents import find_text_files

log = logging.getLogger(__name__)

_NAMES = ("pruned", "general", "full", *METHODS)


def lm_names(spec: Pass) -> list[str]:
    return [spec.lm, *(choice["lm"] for choice in spec.by_focus.values() if "lm" in choice)]


class LanguageModels:
    """The user's `text` and `hotwords` at transcription act on all but "pruned" and "general"."""

    def __init__(
        self,
        language: Language,
        topics: Topics | None = None,
        text: Sequence[Path] = (),
        hotwords: Sequence[str] = (),
        encoding: str | None = None,
    ) -> None:
        self._language, self._topics, self._encoding = language, topics, encoding
        self._files = find_text_files(text)
        self._hotwords = _hotword_model(language, hotwords)
        self._adapter: Adapter | None = None

    def check(self, spec: Pass) -> None:
        if unknown := [name for name in lm_names(spec) if name not in _NAMES]:
            raise CrosspassError(
                f"pass {spec.name}: there is no lm {unknown[0]!r}. Use one of {', '.join(_NAMES)}."
            )

    def choose(
        self, spec: Pass, segments: Sequence[Segment], lattices: Sequence[Lattice], store: Store
    ) -> list[Lm]:
        """A model for each of one show's segments."""
        full = self._language.full
        if spec.lm == "pruned":
            return [self._language.pruned] * len(segments)
        lms: list[Lm] = [full] * len(segments)
        if spec.lm == "general":
            return lms
        if segments and (adapter := self._load_adapter(store)).adapts(spec.lm):
            scales = spec.lm_weight, spec.word_penalty
            heard = store.workers.map(
                lambda lattice: store.run(_first_pass, lattice, full, *scales), lattices
            )
            lms = adapter.adapt(spec.lm, segments, heard)
        if self._hotwords:
            return [Blend.of(lm).including(*self._hotwords) for lm in lms]
        return lms

    def _load_adapter(self, store: Store) -> Adapter:
        if self._adapter is None:
            own = Collection.of([])
            if self._files:
                own = store.run(read_collection, self._files, self._language, self._encoding, store)
                if not own:
                    log.warning("text= has no words, and is not used")
            self._adapter = Adapter(self._language.full, self._topics, own, store)
        return self._adapter


def _first_pass(lattice: Lattice, lm: NgramModel, lm_weight: float, word_penalty: float) -> Array:
    words = rescore(lattice, lm, lm_weight, word_penalty).best_words(lm_weight, word_penalty)
    return encode([words], lm.ids)


def _hotword_model(language: Language, hotwords: Sequence[str]) -> tuple[NgramModel, float] | None:
    """The model of the phrases and its weight. A word outside the vocabulary splits its phrase."""
    unknown, phrases = SPECIAL_WORDS[UNK], []
    for hotword, words in zip(hotwords, transcript_words(language, hotwords), strict=True):
        if unknown in words:
            log.warning("hotwords: %r has a word that the model cannot write", hotword)
        phrases += [tuple(run) for part in " ".join(words).split(unknown) if (run := part.split())]
    if not phrases:
        return None
    return phrase_model(phrases, language.full), hotword_weight(len(set(phrases)))
