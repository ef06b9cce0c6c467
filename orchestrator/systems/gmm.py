"""A GMM-HMM as a system: adapt to each speaker, then search for lattices."""

from __future__ import annotations

from collections import ChainMap, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import numpy as np

from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.adaptation.fmllr import apply_fmllr
from orchestrator.adaptation.speaker import (
    RunningMeans,
    RunningTransform,
    estimate_speaker_means,
    estimate_speaker_transform,
    speech_classes,
)
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.topology import Topology
from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.frontend.segments import segment_features
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.frontend.vtln import choose_warp, running_warps
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.records import Array, Segment
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show, stretches
from orchestrator.systems.decoder import Decoder, Place, SearchOptions
from orchestrator.systems.supervision import supervision_of

T = TypeVar("T")

METHODS = ("vtln", "fmllr", "mllr")
_JOB_SECONDS = 20  # of speech, at least; storing a job holds the GIL, and searching does not


@dataclass(frozen=True)
class GmmOptions(SearchOptions):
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
    def __init__(
        self,
        model: GmmHmm,
        language: Language,
        bottlenecks: Callable[[Show, Store], list[Array]] | None = None,
    ) -> None:
        """`bottlenecks` gives each segment's tandem features, if they are an encoder's."""
        self._bottlenecks = bottlenecks
        self.model, self.language, lexicon = model, language, language.lexicon_of(model.phones)
        self.decoder = Decoder.shared(model.tree, Topology.of(model), lexicon, language.pruned)

    def check(self, spec: Pass) -> None:
        options, model = _options(spec), self.model
        self.decoder.check(options, spec.name)
        on_adapted = "fmllr" in spec.adapt and options.sat and not spec.incremental
        if unknown := set(spec.adapt) - set(METHODS):
            problem = f"a GMM system cannot adapt by {min(unknown)}. Use {', '.join(METHODS)}"
        elif "vtln" in spec.adapt and not model.front_end.voice:
            problem = f"{spec.system} was trained without vtln. Train it with vtln: true"
        elif model.front_end.encoder and options.frame_rate != FRAME_RATE:
            problem = "an encoder's frames are 10 ms apart. Remove frame_shift"
        elif spec.incremental and (model.discriminative or len(set(spec.adapt) - {"vtln"}) != 1):
            problem = "incremental is for either fmllr or mllr, of a gmm system. Remove it"
        elif model.discriminative and model.unadapted and not on_adapted:
            problem = f"{spec.system} was trained on adapted features. Add fmllr to adapt"
        else:
            return
        raise CrosspassError(f"pass {spec.name}: {problem}.")

    def lattices(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Lattice]:
        options, label = _options(spec), f"{show.name}: {spec.name}"
        places = [Place(show.name, segment.start) for segment in show.segments]
        if spec.incremental:
            model, mllr = self._model(spec), "mllr" in spec.adapt
            classes = store.run(speech_classes, model, model.mixtures) if mllr else None
            speech_of = self._listener(show, spec, store)

            def follow(members: list[int]) -> list[Lattice]:
                speech, own = speech_of(members), [places[index] for index in members]
                return store.run(_follow, self.decoder, model, classes, speech, own, options)

            return _by_speaker(show, follow, store, label)
        adapted = self.adapt(show, spec, supervision, store)

        def search(own: slice) -> list[Lattice]:
            return store.run(_search, self.decoder, adapted[own], places[own], options)

        jobs = stretches(show.segments, _JOB_SECONDS)
        return list(chain(*store.workers.map(search, jobs, label)))

    def adapt(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[tuple[Mixtures, Array]]:
        """For each segment, its speaker's mixtures and its frames as they take them."""
        model, spellings = self._model(spec), self.decoder.spellings
        mixtures = model.discriminative or model.mixtures
        classes = store.run(speech_classes, model, mixtures) if "mllr" in spec.adapt else None
        speech_of = self._listener(show, spec, store)

        def adapt_speaker(members: list[int]) -> list[tuple[Mixtures, Array]]:
            segments, own = [show.segments[index] for index in members], mixtures
            speech, targets = speech_of(members), []
            if supervision is not None:
                heard, lengths = [supervision[i] for i in members], np.diff(speech.bounds).tolist()
                rate = _options(spec).frame_rate
                targets = supervision_of(self.language, segments, heard, lengths, rate)
            if "fmllr" in spec.adapt:
                matrix = store.run(estimate_speaker_transform, model, spellings, speech, targets)
                speech = replace(speech, features=apply_fmllr(matrix, speech.features))
            if model.fmpe:
                speech = replace(speech, features=model.fmpe.apply(speech.features, speech.bounds))
            if classes is not None:
                inputs = model, spellings, mixtures, classes, speech, targets
                own = replace(mixtures, means=store.run(estimate_speaker_means, *inputs))
            return [(own, frames) for frames in speech.utterances()]

        return _by_speaker(show, adapt_speaker, store)

    def _model(self, spec: Pass) -> GmmHmm:
        """The model with the mixtures that the pass starts from."""
        adapted = "fmllr" in spec.adapt and _options(spec).sat and not spec.incremental
        if adapted or not self.model.unadapted:
            return self.model
        return replace(self.model, mixtures=self.model.unadapted, unadapted=None)

    def _listener(self, show: Show, spec: Pass, store: Store) -> Callable[[list[int]], Speech]:
        """A function from the numbers of one speaker's segments to their projected frames."""
        tandem = self._bottlenecks(show, store) if self._bottlenecks else None

        def speech_of(members: list[int]) -> Speech:
            speech = self._normalised(show, [show.segments[i] for i in members], spec, store)
            if tandem:
                speech = speech.widened([tandem[index] for index in members])
            return replace(speech, features=self.model.front_end.project(speech))

        return speech_of

    def _normalised(
        self, show: Show, segments: Sequence[Segment], spec: Pass, store: Store
    ) -> Speech:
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
        return front_end.normalise([features for (features,) in static])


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


def _search(
    decoder: Decoder,
    adapted: Sequence[tuple[Mixtures, Array]],
    places: Sequence[Place],
    options: GmmOptions,
) -> list[Lattice]:
    return [
        _decode(decoder, mixtures.score(features), place, options)[0]
        for (mixtures, features), place in zip(adapted, places, strict=True)
    ]


def _follow(
    decoder: Decoder,
    model: GmmHmm,
    classes: Array | None,
    speech: Speech,
    places: Sequence[Place],
    options: GmmOptions,
) -> list[Lattice]:
    """Decode a speaker's utterances in turn, adapted on those before: by MLLR, given `classes`."""
    running = RunningTransform(model) if classes is None else RunningMeans(model, classes)
    lattices = []
    for place, features in zip(places, speech.utterances(), strict=True):
        lattice, best_states = _decode(decoder, running.score(features), place, options)
        lattices.append(lattice)
        if (states := best_states()) is not None:
            running.learn(features, states)
    return lattices


def _decode(
    decoder: Decoder, scores: Array, place: Place, options: GmmOptions
) -> tuple[Lattice, Callable[[], Array | None]]:
    if options.frame_rate != FRAME_RATE:  # a second of speech weighs the same at any shift
        scores *= np.float32(FRAME_RATE / options.frame_rate)
    return decoder.decode(scores, options, place, 1 / options.frame_rate)
