"""A recurrent hybrid as a system: adapt its inputs to each speaker, then search for lattices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from orchestrator.acoustic.hybrid import HMM_STATES, Hybrid
from orchestrator.acoustic.merging import Merged, batches
from orchestrator.acoustic.recurrent import Device
from orchestrator.acoustic.streams import UNLABELLED
from orchestrator.adaptation.input_network import adapt_hybrid, with_input_networks
from orchestrator.adaptation.speaker import Supervision
from orchestrator.decoding.hybrid_alignment import align_labels
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.topology import Topology
from orchestrator.errors import CrosspassError
from orchestrator.frontend.abbot_features import FRAME_SECONDS, segment_frames
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.lexicon.language import Language
from orchestrator.records import Array
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.decoder import Decoder, Place, SearchOptions
from orchestrator.systems.supervision import supervision_of

_SPEAKER_EPOCHS, _SPEAKER_RATE = 2, 0.01
_LEAST_CONFIDENCE = 0.5  # of a word whose frames a speaker's input network learns from


@dataclass(frozen=True)
class Options(SearchOptions):
    """A pass's `options`."""

    networks: tuple[str, ...] = ()  # those that are merged; all where empty
    context: bool = True  # use the context modules


class HybridSystem:
    def __init__(self, model: Hybrid, language: Language, device: str = "auto") -> None:
        self.model, self.language, self.device = model, language, Device.choose(device)
        topology = Topology.left_to_right(HMM_STATES)
        self._decoder = Decoder.shared(model.tree, topology, language.lexicon, language.pruned)

    def check(self, spec: Pass) -> None:
        """Raise if this system cannot run the pass."""
        options = build(Options, spec.options, f"pass {spec.name}")
        self._decoder.check(options, spec.name)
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
            targets = supervision_of(self.language, *heard, lengths, 1 / FRAME_SECONDS)
            inputs = model, self._decoder, own, targets
            transforms = store.run(_speaker_transforms, *inputs, self.device)
            return with_input_networks(model, transforms)

        def search(work: tuple[Hybrid, list[int]]) -> dict[int, Lattice]:
            own, batch = work
            segments = [(frames[i], Place(show.name, show.segments[i].start)) for i in batch]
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
    decoder: Decoder,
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
    decoder: Decoder,
    model: Hybrid,
    segments: Sequence[tuple[Array, Place]],
    options: Options,
    device: Device,
) -> list[Lattice]:
    scored = Merged(model, device, options.context).scores([frames for frames, _ in segments])
    return [
        decoder.decode(scores, options, place, FRAME_SECONDS)[0]
        for scores, (_, place) in zip(scored, segments, strict=True)
    ]
