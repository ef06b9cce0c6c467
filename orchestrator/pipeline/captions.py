"""Lightly supervised training (Qin et al. 2006): transcripts for audio that has only captions.

Each show is decoded with a model of its own captions. What is heard is cut at its pauses, and a
piece is kept if it shares a run of over three words with the captions, and ends on a pause.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.decoding.rescoring import rescore
from orchestrator.formats.manifests import Recording
from orchestrator.frontend.audio import Audio
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.lm.kneser_ney import estimate_encoded
from orchestrator.lm.ngram import NgramModel, encode
from orchestrator.pipeline.passes import Recogniser, blocks
from orchestrator.pipeline.recipe import Recipe
from orchestrator.records import Segment, Token
from orchestrator.segmentation.diarize import find_segments
from orchestrator.segmentation.speech_hmm import SpeechDetector
from orchestrator.systems.base import Pass, Show
from orchestrator.systems.gmm import GmmSystem
from orchestrator.systems.language_models import LanguageModels
from orchestrator.training.shards import Transcribed

log = logging.getLogger(__name__)

_LEAST_RUN = 4  # words
_REACH = 60.0  # seconds by which a caption may be early or late
_PAUSE = 0.25  # seconds of silence that end a piece
_CLOSING = 0.05  # and that must follow its last word; every path ends in 0.03 s of silence
_MARGIN = 0.3  # of silence that a piece keeps on each side
_LM_WEIGHT = 14.0
_SEARCH = {"beam": 11.0, "max_active": 1000, "lattice_beam": 2.0}
_FIRST = Pass("si", "seed", lm_weight=_LM_WEIGHT, options=_SEARCH)
_SECOND = replace(_FIRST, name="sa", adapt=("fmllr",), supervision="si")


def transcribe_captioned(
    corpus: Sequence[tuple[Recording, Audio]],
    seed: GmmHmm,
    detector: SpeechDetector,
    language: Language,
    store: Store,
) -> list[Transcribed]:
    """The reliable pieces of each recording, with the words that `seed` heard in them."""
    ids = language.pruned.ids

    def transcribe(item: tuple[Recording, Audio]) -> Transcribed:
        recording, audio = item
        captions = transcript_words(language, recording.texts)
        lm = biased_model(captions, language.full)
        biased = replace(language, pruned=lm, full=lm)
        show = Show(
            recording.name, audio, tuple(find_segments(audio, detector, None, store)), language.lang
        )
        kept = [
            (replace(piece, speaker=f"{show.name}/{piece.speaker}"), tuple(ids[w] for w in words))
            for segment, heard in _decode(show, GmmSystem(seed, biased), store)
            for piece, words in pieces(segment, heard)
            if longest_run(words, _near(piece, recording.segments, captions)) >= _LEAST_RUN
        ]
        return Transcribed(show.name, audio, tuple(s for s, _ in kept), tuple(w for _, w in kept))

    found = store.workers.map(transcribe, corpus, "captioned shows")
    hours = sum(segment.duration for each in found for segment in each.segments) / 3600
    total = sum(audio.duration for _, audio in corpus) / 3600
    log.info("Of %.2f captioned hours, %.2f are kept for training", total, hours)
    return [each for each in found if each.segments]


def biased_model(captions: Sequence[Sequence[str]], general: NgramModel) -> NgramModel:
    """A trigram of the captions, cue by cue and as running text, over the general unigrams."""
    running = [word for cue in captions for word in cue]
    text = encode([*captions, running], general.ids)
    prior = np.exp(general.logprob[: len(general.words)].astype(np.float64))
    return estimate_encoded(text, general.words, 3, prior=prior)


def pieces(segment: Segment, heard: Sequence[Token]) -> Iterator[tuple[Segment, list[str]]]:
    """The stretches between pauses, but for one that is cut off by the segment's end."""
    first, start = 0, segment.start
    for index, word in enumerate(heard, 1):
        last = index == len(heard)
        silence = (segment.end if last else heard[index].start) - word.end
        if silence >= (_CLOSING if last else _PAUSE):
            start = max(start, heard[first].start - _MARGIN)
            end = word.end + min(_MARGIN, silence if last else silence / 2)
            yield replace(segment, start=start, end=end), [w.text for w in heard[first:index]]
            first, start = index, end


def longest_run(heard: Sequence[str], captions: Sequence[str]) -> int:
    return SequenceMatcher(None, heard, captions, autojunk=False).find_longest_match().size


def _near(piece: Segment, cues: Sequence[Segment], captions: Sequence[Sequence[str]]) -> list[str]:
    return [
        word
        for cue, words in zip(cues, captions, strict=True)
        if cue.start < piece.end + _REACH and piece.start - _REACH < cue.end
        for word in words
    ]


def _decode(show: Show, system: GmmSystem, store: Store) -> Iterator[tuple[Segment, list[Token]]]:
    """Each segment with the words of its best path, after adaptation."""
    recogniser = Recogniser(Recipe({}, ()), {"seed": system}, LanguageModels(system.language))
    for block in blocks(show):
        first = recogniser.run_pass(_FIRST, block, {}, store)
        lattices = system.lattices(block, _SECOND, first, store)
        for segment, found in zip(block.segments, lattices, strict=True):
            lattice = rescore(found, system.language.full, _LM_WEIGHT)
            path = lattice.best_arcs(lattice.scores(_LM_WEIGHT))
            times = (
                lattice.times[ends[path]].tolist() for ends in (lattice.source, lattice.target)
            )
            arcs = zip(lattice.word[path], *times, strict=True)
            yield segment, [Token(lattice.words[w], start, end) for w, start, end in arcs if w]
