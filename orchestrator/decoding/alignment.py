"""Forced alignment: which state of which phone each frame belongs to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.acoustic.mixtures import Mixtures
from orchestrator.acoustic.tree import (
    CENTRE,
    FAR_LEFT,
    FAR_RIGHT,
    KEYS,
    LEFT,
    POSITION,
    RIGHT,
    SILENCE,
    STATE,
    Tree,
)
from orchestrator.decoding.graph import FINAL, LABEL, SOURCE, TARGET
from orchestrator.decoding.hmm_graph import CONTEXT_SHIFT, Topology, expand_phones
from orchestrator.decoding.search import Beams, search_widening
from orchestrator.decoding.word_graph import POSITIONS, Spellings
from orchestrator.records import Array

_BEAMS = Beams(beam=20.0, max_active=2000, lattice_beam=0.0, acoustic_scale=0.1)


def events_of(labels: Array, steps: Array, topology: Topology) -> Array:
    """(frames, KEYS) events, from phone labels and the HMM states passed before each frame."""
    phones = np.pad(labels // POSITIONS, 2, constant_values=SILENCE)
    place, state = (column[steps] for column in topology.unroll(phones[2:-2]))
    events = np.empty((len(steps), KEYS), np.int16)
    events[:, STATE], events[:, POSITION] = state, labels[place] % POSITIONS
    events[:, [FAR_LEFT, LEFT, CENTRE, RIGHT, FAR_RIGHT]] = phones[place[:, None] + np.arange(5)]
    events[events[:, LEFT] == SILENCE, FAR_LEFT] = SILENCE
    events[events[:, RIGHT] == SILENCE, FAR_RIGHT] = SILENCE
    return events


@dataclass(frozen=True)
class Aligner:
    spellings: Spellings
    tree: Tree
    topology: Topology

    def align(self, mixtures: Mixtures, features: Array, words: Sequence[int]) -> Array | None:
        """The event of each frame, or None where the words cannot be fitted to the frames."""
        return self.align_scores(lambda states: mixtures.score(features, states), words)

    def align_scores(self, score: Callable[[Array], Array], words: Sequence[int]) -> Array | None:
        """As `align`, for any model: `score(states)` gives (frames, states) log-likelihoods."""
        graph = expand_phones(self.spellings.transcript_graph(words), self.tree, self.topology)
        # Only the utterance's own states are scored. FINAL sorts first, and keeps its value.
        states, columns = np.unique(graph.labels, return_inverse=True)
        if states[0] != FINAL:
            return None
        arcs = graph.arcs.copy()
        arcs[:, LABEL] = columns - 1
        trellis = search_widening(replace(graph, arcs=arcs), score(states[1:]), _BEAMS)
        if not trellis.complete:
            return None
        path = trellis.best_arcs()
        entries = np.abs(graph.entry[path])
        steps = np.cumsum(arcs[path, SOURCE] != arcs[path, TARGET]) - 1
        labels = entries[entries > 0] % (1 << CONTEXT_SHIFT)
        return events_of(labels, steps, self.topology)

    def spread(self, frames: int, words: Sequence[int]) -> Array | None:
        """The flat start: one pronunciation of each word, between pauses, in equal states."""
        pause = [self.spellings.pause]
        labels = np.concatenate([pause, *map(self.spellings.first_of, words), pause])
        if frames < (states := self.topology.lengths_of(labels // POSITIONS).sum()):
            return None
        return events_of(labels, np.arange(frames) * states // frames, self.topology)
