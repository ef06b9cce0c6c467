"""A recurrent hybrid as a system: adapt its inputs to each speaker, then search for lattices."""

from __future__ import annotations

import threading
import weakref
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from orchestrator.acoustic.hybrid import HMM_STATES, Hybrid
from orchestrator.acoustic.merging import Merged, batches
from orchestrator.acoustic.recurrent import Device
from orchestrator.acoustic.streams import UNLABELLED
from orchestrator.adaptation.input_network import adapt_hybrid, with_input_networks
from orchestrator.adaptation.speaker import Supervision
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.hmm_graph import Topology, expand_phones
from orchestrator.decoding.hybrid_alignment import align_labels
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.search import Beams, search_widening
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.errors import CrosspassError
from orchestrator.frontend.abbot_features import FRAME_SECONDS, segment_frames
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.lexicon.language import Language
from orchestrator.records import Array
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.supervision import supervision_of

_SPEAKER_EPOCHS, _SPEAKER_RATE = 2, 0.01
_LEAST_CONFIDENCE = 0.5  # of a word whose frames a speaker's input network learns from


@dataclass(frozen=True)
class Options(Beams):
    """A pass's `options`."""

    networks: tuple[str, ...] = ()  # those that are merged; all where empty
    context: bool = True  # use the context modules


class _Decoder:
    """The graph of a tree and a language, compiled when a search first needs it."""

    def __init__(self, model: Hybrid, language: Language) -> None:
        self.tree, self.language = model.tree, language
        self.fingerprint = fingerprint(model.tree, language.lexicon, language.pruned)
        lexicon, self._graph = language.lexicon, list[Graph]()
        self.spellings = Spellings.of(
            language.pruned.words, lexicon.pronunciations, lexicon.phones, lexicon.priors
        )
        self._compiling = threading.Lock()

    @property
    def graph(self) -> Graph:
        with self._compiling:
            if not self._graph:
                phones = self.spellings.language_graph(self.language.pruned)
                topology = Topology.left_to_right(HMM_STATES)
                self._graph.append(expand_phones(phones, self.tree, topology))
            return self._graph[0]


# Systems that derive from one another have the same graph, which is large.
_decoders = weakref.WeakValueDictionary[str, _Decoder]()


class HybridSystem:
    def __init__(self, model: Hybrid, language: Language, device: str = "auto") -> None:
        self.model, self.device = model, Device.choose(device)
        decoder = _Decoder(model, language)
        self._decoder = _decoders.setdefault(decoder.fingerprint, decoder)

    def check(self, spec: Pass) -> None:
        """Raise if this system cannot run the pass."""
        options = build(Options, spec.options, f"pass {spec.name}")
        names = [network.name for network in self.model.networks]
        if unknown := set(spec.adapt) - {"lin"}:
            problem = f"a hybrid system cannot adapt by {min(unknown)}. Use lin"
        elif missing := [name for name in options.networks if name not in names]:
            problem = f"{spec.system} has no network {missing[0]!r}. Use {', '.join(names)}"
        else:
            return
        raise CrosspassError(f"pass {spec.name}: {problem}.")

    def lattices(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Lattice]:
        options = build(Options, spec.options, f"pass {spec.name}")
        used = [n for n in self.model.networks if n.name in (options.networks or [n.name])]
        model = replace(self.model, networks=tuple(used))
        frames = store.run(segment_frames, show.audio, [(s.start, s.end) for s in show.segments])
        speakers = defaultdict(list)
        for index, segment in enumerate(show.segments):
            speakers[segment.speaker if spec.adapt else ""].append(index)

        def adapt(members: list[int]) -> Hybrid:
            own = [frames[index] for index in members]
            if not spec.adapt or supervision is None or not any(map(len, own)):
                return model
            heard = [show.segments[i] for i in members], [supervision[i] for i in members]
            lengths = [len(each) for each in own]
            targets = supervision_of(self._decoder.language, *heard, lengths, 1 / FRAME_SECONDS)
            inputs = model, self._decoder, own, targets
            transforms = store.run(_speaker_transforms, *inputs, self.device)
            return with_input_networks(model, transforms)

        def search(work: tuple[Hybrid, list[int]]) -> dict[int, Lattice]:
            own, batch = work
            segments = [(frames[index], show.segments[index].start) for index in batch]
            found = store.run(_search_batch, self._decoder, own, segments, options, self.device)
            return dict(zip(batch, found, strict=True))

        groups, label = list(speakers.values()), f"{show.name}: {spec.name}"
        works = [
            (own, [members[place] for place in batch])
            for own, members in zip(store.workers.map(adapt, groups, label), groups, strict=True)
            for batch in batches([frames[index] for index in members])
        ]
        found = {
            i: own for part in store.workers.map(search, works, label) for i, own in part.items()
        }
        return [found[index] for index in range(len(frames))]


def _speaker_transforms(
    model: Hybrid,
    decoder: _Decoder,
    segments: Sequence[Array],
    targets: Sequence[Supervision],
    device: Device,
) -> list[Array]:
    """The merged networks align the words, and each network is fitted to that alignment."""
    words, alone = [target.words for target in targets], Workers(1)
    labels = align_labels(model, decoder.spellings, segments, words, device, alone)
    for own, target in zip(labels, targets, strict=True):
        own[(target.weights > 0) & (target.weights < _LEAST_CONFIDENCE)] = UNLABELLED
    labelled = list(zip(segments, labels, strict=True))
    return adapt_hybrid(model, labelled, _SPEAKER_EPOCHS, _SPEAKER_RATE, device, alone)


def _search_batch(
    decoder: _Decoder,
    model: Hybrid,
    segments: Sequence[tuple[Array, float]],
    options: Options,
    device: Device,
) -> list[Lattice]:
    """From each segment's frames and its start."""
    graph, words, lattices = decoder.graph, decoder.language.pruned.words, []
    scored = Merged(model, device, options.context).scores([frames for frames, _ in segments])
    for scores, (_, start) in zip(scored, segments, strict=True):
        trellis = search_widening(graph, scores, options, f"the segment at {start:.2f} s")
        lattices.append(
            word_lattice(trellis, graph, words, options, start, FRAME_SECONDS, decoder.spellings)
        )
    return lattices
