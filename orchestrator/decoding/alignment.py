"""Forced alignment: which state of which phone each frame belongs to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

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
    return _events(labels.astype(np.int64), steps, topology.lengths_of(labels // POSITIONS))


# These small steps keep the GIL. As NumPy calls, each would hand it over, and wait to get it back.
@njit(cache=True)
def _events(labels: Array, steps: Array, lengths: Array) -> Array:
    phones = np.full(len(labels) + 4, SILENCE)
    phones[2:-2] = labels // POSITIONS
    ends = np.cumsum(lengths)
    events = np.empty((len(steps), KEYS), np.int16)
    for frame, step in enumerate(steps):
        event, place = events[frame], np.searchsorted(ends, step, side="right")
        event[STATE] = step - ends[place] + lengths[place]
        event[POSITION] = labels[place] % POSITIONS
        event[LEFT], event[CENTRE], event[RIGHT] = phones[place + 1 : place + 4]
        event[FAR_LEFT] = SILENCE if event[LEFT] == SILENCE else phones[place]
        event[FAR_RIGHT] = SILENCE if event[RIGHT] == SILENCE else phones[place + 4]
    return events


@njit(cache=True)
def _own_states(arcs: Array) -> tuple[Array, Array]:
    """The labels that occur, and the arcs relabelled by their rank. FINAL is first, and stays."""
    states, relabelled = np.unique(arcs[:, LABEL]), arcs.copy()
    relabelled[:, LABEL] = np.searchsorted(states, arcs[:, LABEL]) - 1
    return states, relabelled


@njit(cache=True)
def _phones_on(path: Array, arcs: Array, entry: Array) -> tuple[Array, Array]:
    """The `labels` and `steps` of `events_of`."""
    entries, taken = np.abs(entry[path]), arcs[path]
    steps = np.cumsum(taken[:, SOURCE] != taken[:, TARGET]) - 1
    return entries[entries > 0] % (1 << CONTEXT_SHIFT), steps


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
        states, arcs = _own_states(graph.arcs)  # only these are scored
        if states[0] != FINAL:
            return None
        trellis = search_widening(replace(graph, arcs=arcs), score(states[1:]), _BEAMS)
        if not trellis.complete:
            return None
        labels, steps = _phones_on(trellis.best_arcs(), arcs, graph.entry)
        return events_of(labels, steps, self.topology)

    def spread(self, frames: int, words: Sequence[int]) -> Array | None:
        """The flat start: one pronunciation of each word, between pauses, in equal states."""
        pause = [self.spellings.pause]
        labels = np.concatenate([pause, *map(self.spellings.first_of, words), pause])
        if frames < (states := self.topology.lengths_of(labels // POSITIONS).sum()):
            return None
        return events_of(labels, np.arange(frames) * states // frames, self.topology)
