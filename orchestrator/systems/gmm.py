"""A GMM-HMM as a system: adapt to each speaker, then search for lattices."""

from __future__ import annotations

import threading
from collections import ChainMap, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar
from weakref import WeakValueDictionary

import numpy as np

from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.adaptation.fmllr import apply_fmllr
from orchestrator.adaptation.speaker import (
    RunningTransform,
    estimate_speaker_means,
    estimate_speaker_transform,
    speech_classes,
)
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.hmm_graph import expand_phones
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.search import Beams, Trellis, search_widening
from orchestrator.decoding.topology import Topology
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.frontend.segments import segment_features
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.frontend.vtln import choose_warp, running_warps
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.lexicon.lexicon import Lexicon
from orchestrator.records import Array, Segment
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.supervision import supervision_of

T = TypeVar("T")

METHODS = ("vtln", "fmllr", "mllr")

# Systems with one tree and one language share a graph, for as long as any of them lives.
_graphs: WeakValueDictionary[str, Graph] = WeakValueDictionary()
_spelled: WeakValueDictionary[str, Spellings] = WeakValueDictionary()
_compiling = threading.Lock()


@dataclass(frozen=True)
class GmmOptions(Beams):
    """A pass's `options`."""

    frame_shift: int = 10  # milliseconds; the models are trained at 10
    sat: bool = True  # false adapts the mixtures that a pass without fmllr would use

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 4 <= self.frame_shift <= 20:
            raise CrosspassError(f"frame_shift={self.frame_shift}: give 4 to 20 milliseconds.")

    @property
    def frame_rate(self) -> float:
        return 1000 / self.frame_shift


class GmmSystem:
    def __init__(self, model: GmmHmm, language: Language) -> None:
        self.model, self.language, lexicon = model, language, language.lexicon_of(model.phones)
        self.spellings = _spellings(lexicon, language.pruned.words)
        # All that a search depends on beside the scores, which jobs are given apart.
        self.fingerprint = fingerprint(model.tree, model.hmm_states, lexicon, language.pruned)
        self._graph: Graph | None = None

    @property
    def graph(self) -> Graph:
        """Compiled when a search first needs it, which a run that is all stored never does."""
        with _compiling:
            self._graph = _graphs.get(self.fingerprint)
            if self._graph is None:
                self._graph = _graphs[self.fingerprint] = expand_phones(
                    self.spellings.language_graph(self.language.pruned),
                    self.model.tree,
                    Topology.left_to_right(self.model.hmm_states),
                )
            return self._graph

    def check(self, spec: Pass) -> None:
        options, model = _options(spec), self.model
        on_adapted = "fmllr" in spec.adapt and options.sat and not spec.incremental
        if unknown := set(spec.adapt) - set(METHODS):
            problem = f"a GMM system cannot adapt by {min(unknown)}. Use {', '.join(METHODS)}"
        elif "vtln" in spec.adapt and not model.front_end.voice:
            problem = f"{spec.system} was trained without vtln. Train it with vtln: true"
        elif spec.incremental and (model.discriminative or set(spec.adapt) - {"vtln"} != {"fmllr"}):
            problem = "incremental is for fmllr, with or without vtln, of a gmm system. Remove it"
        elif model.discriminative and model.unadapted and not on_adapted:
            problem = f"{spec.system} was trained on adapted features. Add fmllr to adapt"
        else:
            return
        raise CrosspassError(f"pass {spec.name}: {problem}.")

    def lattices(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Lattice]:
        options, label = _options(spec), f"{show.name}: {spec.name}"
        if spec.incremental:

            def follow(members: list[int]) -> list[Lattice]:
                segments = [show.segments[index] for index in members]
                speech, model = self._speech(show, segments, spec, store), self._model(spec)
                starts = [segment.start for segment in segments]
                return store.run(_follow, self, model, speech, starts, options, _Place(show.name))

            return _by_speaker(show, follow, store, label)
        adapted = self.adapt(show, spec, supervision, store)

        def search(index: int) -> Lattice:
            start = show.segments[index].start
            return store.run(_search, self, *adapted[index], start, options, _Place(show.name))

        return store.workers.map(search, range(len(adapted)), label)

    def adapt(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[tuple[Mixtures, Array]]:
        """For each segment, its speaker's mixtures and its frames as they take them."""
        model = self._model(spec)
        mixtures = model.discriminative or model.mixtures
        classes = store.run(speech_classes, model, mixtures) if "mllr" in spec.adapt else None

        def adapt_speaker(members: list[int]) -> list[tuple[Mixtures, Array]]:
            segments, own = [show.segments[index] for index in members], mixtures
            speech, targets = self._speech(show, segments, spec, store), []
            if supervision is not None:
                heard, lengths = [supervision[i] for i in members], np.diff(speech.bounds).tolist()
                rate = _options(spec).frame_rate
                targets = supervision_of(self.language, segments, heard, lengths, rate)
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
            return [(own, frames) for frames in speech.utterances()]

        return _by_speaker(show, adapt_speaker, store)

    def _model(self, spec: Pass) -> GmmHmm:
        """The model with the mixtures that the pass starts from."""
        adapted = "fmllr" in spec.adapt and _options(spec).sat and not spec.incremental
        if adapted or not self.model.unadapted:
            return self.model
        return replace(self.model, mixtures=self.model.unadapted, unadapted=None)

    def _speech(self, show: Show, segments: Sequence[Segment], spec: Pass, store: Store) -> Speech:
        """One speaker's frames, normalised and projected."""
        front_end, warps = self.model.front_end, [1.0] * len(segments)
        if "vtln" in spec.adapt and front_end.voice:
            heard = [(show.audio, segment.start, segment.end) for segment in segments]
            inputs = front_end.voice, front_end.settings.kind, heard
            if spec.incremental:
                warps = store.run(running_warps, *inputs)
            else:
                warps = [store.run(choose_warp, *inputs)] * len(segments)
        spans = [(s.start, s.end, warp) for s, warp in zip(segments, warps, strict=True)]
        shift = SAMPLE_RATE * _options(spec).frame_shift // 1000
        static = store.run(segment_features, show.audio, spans, [front_end.settings], shift)
        speech = front_end.normalise([features for (features,) in static])
        return replace(speech, features=front_end.project(speech))


def _spellings(lexicon: Lexicon, words: tuple[str, ...]) -> Spellings:
    key = fingerprint(lexicon, "\n".join(words))
    if (spellings := _spelled.get(key)) is None:
        pronunciations = lexicon.pronunciations
        spellings = _spelled[key] = Spellings.of(
            words, pronunciations, lexicon.phones, lexicon.priors
        )
    return spellings


def _options(spec: Pass) -> GmmOptions:
    return build(GmmOptions, spec.options, f"pass {spec.name}")


def _by_speaker(
    show: Show, work: Callable[[list[int]], list[T]], store: Store, label: str = ""
) -> list[T]:
    """Give `work` the numbers of each speaker's segments, and put its results back in order."""
    speakers = defaultdict(list)
    for index, segment in enumerate(show.segments):
        speakers[segment.speaker].append(index)
    found = ChainMap(
        *store.workers.map(
            lambda own: dict(zip(own, work(own), strict=True)), list(speakers.values()), label
        )
    )
    return [found[index] for index in range(len(show.segments))]


@dataclass(frozen=True)
class _Place:
    """Names a recording in messages, and is no part of a job's identity."""

    name: str
    fingerprint = "place"


def _search(
    system: GmmSystem,
    mixtures: Mixtures,
    features: Array,
    start: float,
    options: GmmOptions,
    where: _Place,
) -> Lattice:
    return _decode(system, mixtures.score(features), start, options, where)[1]


def _follow(
    system: GmmSystem,
    model: GmmHmm,
    speech: Speech,
    starts: Sequence[float],
    options: GmmOptions,
    where: _Place,
) -> list[Lattice]:
    """Decode a speaker's utterances in turn, each with the fMLLR transform of those before it."""
    running, lattices = RunningTransform(model), []
    for start, features in zip(starts, speech.utterances(), strict=True):
        scores = model.mixtures.score(running.apply(features))
        trellis, lattice = _decode(system, scores, start, options, where)
        lattices.append(lattice)
        if trellis.complete:
            running.learn(features, system.graph.labels[trellis.best_arcs()])
    return lattices


def _decode(
    system: GmmSystem, scores: Array, start: float, options: GmmOptions, where: _Place
) -> tuple[Trellis, Lattice]:
    if options.frame_rate != FRAME_RATE:  # a second of speech weighs the same at any shift
        scores *= np.float32(FRAME_RATE / options.frame_rate)
    trellis = search_widening(system.graph, scores, options, f"{where.name} at {start:.2f} s")
    words, shift = system.language.pruned.words, 1 / options.frame_rate
    return trellis, word_lattice(
        trellis, system.graph, words, options, start, shift, system.spellings
    )
