"""A head on Whisper's encoder as a system: score the tied states, then search for lattices."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Sequence
from functools import partial

import numpy as np

from orchestrator.acoustic.head import BOTTLENECK, Head
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.topology import Topology
from orchestrator.errors import CrosspassError
from orchestrator.frontend.spectrum import FRAME_RATE
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.records import Array
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.decoder import Decoder, Place, SearchOptions
from orchestrator.systems.encoder import Window, encode_segments, segment_bottlenecks
from orchestrator.systems.whisper_model import WhisperModel

# Posteriors over priors are far flatter than a GMM's likelihoods.
_SEARCH = {"acoustic_scale": 0.2}


class HeadSystem:
    def __init__(self, head: Head, encoder: WhisperModel, language: Language) -> None:
        self.head, self.encoder, lexicon = head, encoder, language.lexicon_of(head.phones)
        topology = Topology.left_to_right(head.hmm_states)
        self.decoder = Decoder.shared(head.tree, topology, lexicon, language.pruned)

    def check(self, spec: Pass) -> None:
        self.decoder.check(_options(spec), spec.name)
        if spec.adapt or spec.incremental:
            raise CrosspassError(
                f"pass {spec.name}: a system of kind encoder does not adapt. "
                "Adapt a gmm system that takes it as its encoder."
            )

    def bottlenecks(self, show: Show, store: Store) -> list[Array]:
        """Of each segment."""
        segments = [(show.audio, segment) for segment in show.segments]
        windows = encode_segments(self.encoder, segments, store, f"{show.name}: encoder")
        found = store.workers.spread(partial(segment_bottlenecks, self.head), _linked(windows))
        by_segment, none = ChainMap(*found), np.zeros((0, BOTTLENECK), np.float32)
        return [by_segment.get(index, none) for index in range(len(segments))]

    def lattices(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Lattice]:
        options, frames = _options(spec), self.bottlenecks(show, store)

        def search(index: int) -> Lattice:
            place = Place(show.name, show.segments[index].start)
            return store.run(_search_head, self.decoder, self.head, frames[index], place, options)

        return store.workers.map(search, range(len(frames)), f"{show.name}: {spec.name}")


def _options(spec: Pass) -> SearchOptions:
    return build(SearchOptions, {**_SEARCH, **spec.options}, f"pass {spec.name}")


def _linked(windows: Sequence[Window]) -> list[list[Window]]:
    """Small groups of windows, such that all pieces of a segment lie in one."""
    last = {piece.segment: n for n, window in enumerate(windows) for piece in window.pieces}
    groups: list[list[Window]] = []
    reached = -1
    for number, window in enumerate(windows):
        if number > reached:
            groups.append([])
        groups[-1].append(window)
        reached = max(reached, *(last[piece.segment] for piece in window.pieces))
    return groups


def _search_head(
    decoder: Decoder, head: Head, bottleneck: Array, place: Place, options: SearchOptions
) -> Lattice:
    return decoder.decode(head.scores(bottleneck), options, place, 1 / FRAME_RATE)[0]
