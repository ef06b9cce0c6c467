"""A GMM-HMM as a system: adapt to each speaker on an earlier pass, then search for lattices."""

from __future__ import annotations

import threading
from collections import ChainMap, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.adaptation.fmllr import apply_fmllr
from orchestrator.adaptation.speaker import (
    Supervision,
    estimate_speaker_means,
    estimate_speaker_transform,
    speech_classes,
)
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.hmm_graph import Topology, expand_phones
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.search import Beams, search_widening
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.errors import CrosspassError
from orchestrator.frontend.segments import segment_features
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.frontend.vtln import choose_warp
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language, transcript_words
from orchestrator.records import Array, Segment, Token
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.text.tokens import join_tokens

METHODS = ("vtln", "fmllr", "mllr")


class GmmSystem:
    def __init__(self, model: GmmHmm, language: Language, spellings: Spellings) -> None:
        self.model, self.language, self.spellings = model, language, spellings
        self.fingerprint = fingerprint(model, language.lexicon, language.pruned)
        self._graph: Graph | None = None
        self._compiling = threading.Lock()

    @property
    def graph(self) -> Graph:
        """Compiled when a search first needs it, which a run that is all stored never does."""
        with self._compiling:
            if self._graph is None:
                self._graph = expand_phones(
                    self.spellings.language_graph(self.language.pruned),
                    self.model.tree,
                    Topology.left_to_right(self.model.hmm_states),
                )
            return self._graph

    def lattices(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Lattice]:
        beams = build(Beams, spec.options, f"pass {spec.name}")
        adapted = self.adapt(show, spec, supervision, store)

        def search(index: int) -> Lattice:
            start = show.segments[index].start
            where = _Place(f"{show.name} at {start:.2f} s")
            return store.run(_search, self, *adapted[index], start, beams, where)

        return store.workers.map(search, range(len(adapted)), f"{show.name}: {spec.name}")

    def check(self, spec: Pass) -> None:
        """Raise if this system cannot run the pass."""
        build(Beams, spec.options, f"pass {spec.name}")
        if unknown := set(spec.adapt) - set(METHODS):
            problem = f"a GMM system cannot adapt by {min(unknown)}. Use {', '.join(METHODS)}"
        elif "vtln" in spec.adapt and not self.model.front_end.voice:
            problem = f"{spec.system} was trained without vtln. Train it with vtln: true"
        elif self.model.discriminative and self.model.unadapted and "fmllr" not in spec.adapt:
            problem = f"{spec.system} was trained on adapted features. Add fmllr to adapt"
        else:
            return
        raise CrosspassError(f"pass {spec.name}: {problem}.")

    def adapt(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[tuple[Mixtures, Array]]:
        """For each segment, its speaker's mixtures and its frames as they take them."""
        model, speakers = self.model, defaultdict(list)
        for index, segment in enumerate(show.segments):
            speakers[segment.speaker].append(index)
        unadapted = None if "fmllr" in spec.adapt else model.unadapted
        mixtures = model.discriminative or unadapted or model.mixtures
        classes = store.run(speech_classes, model, mixtures) if "mllr" in spec.adapt else None

        def adapt_speaker(members: list[int]) -> dict[int, tuple[Mixtures, Array]]:
            segments, own = [show.segments[index] for index in members], mixtures
            speech, targets = self._speech(show, segments, "vtln" in spec.adapt, store), []
            if supervision is not None:
                heard = [supervision[index].network.best() for index in members]
                targets = self._supervision(segments, heard, np.diff(speech.bounds))
            if "fmllr" in spec.adapt:
                matrix = store.run(
                    estimate_speaker_transform, model, self.spellings, speech, targets
                )
                speech = replace(speech, features=apply_fmllr(matrix, speech.features))
            if model.fmpe:
                speech = replace(speech, features=model.fmpe.apply(speech.features, speech.bounds))
            if classes is not None:
                inputs = model, self.spellings, mixtures, classes, speech, targets
                own = replace(mixtures, means=store.run(estimate_speaker_means, *inputs))
            return {
                i: (own, frames) for i, frames in zip(members, speech.utterances(), strict=True)
            }

        by_index = ChainMap(*store.workers.map(adapt_speaker, list(speakers.values())))
        return [by_index[index] for index in range(len(show.segments))]

    def _speech(self, show: Show, segments: Sequence[Segment], vtln: bool, store: Store) -> Speech:
        """One speaker's frames, normalised and projected."""
        front_end, warp = self.model.front_end, 1.0
        if vtln and front_end.voice:
            heard = [(show.audio, segment.start, segment.end) for segment in segments]
            warp = store.run(choose_warp, front_end.voice, front_end.settings.kind, heard)
        spans = [(segment.start, segment.end, warp) for segment in segments]
        static = store.run(segment_features, show.audio, spans, [front_end.settings])
        speech = front_end.normalise([features for (features,) in static])
        return replace(speech, features=front_end.project(speech))

    def _supervision(
        self, segments: Sequence[Segment], heard: Sequence[Sequence[Token]], lengths: Array
    ) -> list[Supervision]:
        """Any system's timed tokens, as this lexicon's words and a confidence for each frame."""
        texts = [join_tokens([token.text for token in tokens]) for tokens in heard]
        ids, targets = self.language.pruned.ids, []
        sentences = transcript_words(self.language, texts)
        for segment, tokens, words, frames in zip(segments, heard, sentences, lengths, strict=True):
            weights = np.zeros(frames, np.float32)
            for token in tokens:
                first, last = (
                    max(0, round((t - segment.start) * FRAME_RATE))
                    for t in (token.start, token.end)
                )
                weights[first:last] = token.confidence
            targets.append(Supervision(tuple(ids[word] for word in words), weights))
        return targets


@dataclass(frozen=True)
class _Place:
    """Names a segment in messages, and is no part of a job's identity."""

    text: str
    fingerprint = "place"


def _search(
    system: GmmSystem,
    mixtures: Mixtures,
    features: Array,
    start: float,
    beams: Beams,
    where: _Place,
) -> Lattice:
    trellis = search_widening(system.graph, mixtures.score(features), beams, where.text)
    words = system.language.pruned.words
    return word_lattice(trellis, system.graph, words, beams, start, 1 / FRAME_RATE)
