"""From a trained system's scores to lattices, by a search over a graph or over a lexical tree."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from orchestrator.acoustic.tree import Tree
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.hmm_graph import expand_phones
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.lexical_tree import LexicalTree, build_tree, look_ahead, syllable_lattice
from orchestrator.decoding.search import Beams, search_widening
from orchestrator.decoding.topology import Topology
from orchestrator.decoding.tree_search import relative, search_tree
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.errors import CrosspassError
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.lexicon.lexicon import Lexicon
from orchestrator.lm.ngram import NgramModel
from orchestrator.records import Array

T = TypeVar("T")

_SYLLABLE_COST = 3.0  # what the acoustic look-ahead expects the language model to charge

# Systems with one tree and one language share their large parts, for as long as any of them lives.
_decoders: WeakValueDictionary[str, Decoder] = WeakValueDictionary()
_spelled: WeakValueDictionary[str, Spellings] = WeakValueDictionary()
_compiling = threading.RLock()


@dataclass(frozen=True)
class SearchOptions(Beams):
    """The `options` of any trained system's pass."""

    search: str = "graph"
    look_ahead: float = 0.0  # the weight of the tree search's acoustic look-ahead

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.search not in ("graph", "tree"):
            raise CrosspassError(f"search={self.search} is unknown. Use graph or tree.")
        if not 0 <= self.look_ahead <= 1 or (self.look_ahead and self.search != "tree"):
            raise CrosspassError("look_ahead is a weight from 0 to 1, for search=tree. Change it.")


@dataclass(frozen=True)
class Place:
    """Where a segment begins. The recording's name is for messages, and no part of a job."""

    recording: str
    start: float

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.start)


class Decoder:
    """Each part is compiled when a search first needs it, which a stored run never does."""

    def __init__(self, tree: Tree, topology: Topology, lexicon: Lexicon, lm: NgramModel) -> None:
        self.tree, self.topology, self.lexicon, self.lm = tree, topology, lexicon, lm
        self.fingerprint = fingerprint(tree, topology, lexicon, lm)
        self._parts: dict[str, Any] = {}

    @classmethod
    def shared(cls, tree: Tree, topology: Topology, lexicon: Lexicon, lm: NgramModel) -> Decoder:
        decoder = cls(tree, topology, lexicon, lm)
        return _decoders.setdefault(decoder.fingerprint, decoder)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker compiles its own parts, once."""
        return _shared_decoder, (self.tree, self.topology, self.lexicon, self.lm)

    def check(self, options: SearchOptions, name: str) -> None:
        if options.search == "tree" and self.tree.cross_word:
            raise CrosspassError(
                f"pass {name}: search=tree needs a system whose context stays within words. "
                "Train it with cross_word: false."
            )

    @property
    def spellings(self) -> Spellings:
        def spell() -> Spellings:
            own, key = self.lexicon, fingerprint(self.lexicon, "\n".join(self.lm.words))
            found = _spelled.get(key) or Spellings.of(
                self.lm.words, own.pronunciations, own.phones, own.priors
            )
            return _spelled.setdefault(key, found)

        return self._part("spellings", spell)

    @property
    def aligner(self) -> Aligner:
        return Aligner(self.spellings, self.tree, self.topology)

    @property
    def graph(self) -> Graph:
        return self._part(
            "graph",
            lambda: expand_phones(self.spellings.language_graph(self.lm), self.tree, self.topology),
        )

    @property
    def lexical_tree(self) -> LexicalTree:
        inputs = self.tree, self.topology, self.lm.logprob
        return self._part("tree", lambda: build_tree(self.spellings, *inputs))

    def outlook(self, scores: Array, options: SearchOptions) -> Array | None:
        """The weighted acoustic look-ahead of `relative` scores, if the options ask for one."""
        if not options.look_ahead or not len(scores):
            return None
        syllables = self._part("syllables", lambda: syllable_lattice(self.lexical_tree))
        return np.float32(options.look_ahead) * look_ahead(syllables, scores, _SYLLABLE_COST)

    def decode(
        self, scores: Array, options: SearchOptions, place: Place, shift: float
    ) -> tuple[Lattice, Callable[[], Array | None]]:
        """The lattice, and a function for each frame's tied state on the best path, if it ends."""
        if options.search == "tree":
            near = relative(scores, options.acoustic_scale)
            heard = near, self.outlook(near, options), options, place.start, shift
            lattice, words = search_tree(self.lexical_tree, self.lm, *heard)
            return lattice, lambda: self._states(scores, words)
        graph, where = self.graph, f"{place.recording} at {place.start:.2f} s"
        trellis = search_widening(graph, scores, options, where)
        inputs = trellis, graph, self.lm.words, options, place.start, shift, self.spellings
        return (
            word_lattice(*inputs),
            lambda: graph.labels[trellis.best_arcs()] if trellis.complete else None,
        )

    def _states(self, scores: Array, words: list[int]) -> Array | None:
        events = self.aligner.align_scores(lambda states: scores[:, states], words)
        return None if events is None else self.tree.classify(events)

    def _part(self, name: str, make: Callable[[], T]) -> T:
        if name not in self._parts:
            with _compiling:
                if name not in self._parts:
                    self._parts[name] = make()
        return self._parts[name]


def _shared_decoder(tree: Tree, topology: Topology, lexicon: Lexicon, lm: NgramModel) -> Decoder:
    """cloudpickle would send a class method's code and globals, and not its name."""
    return Decoder.shared(tree, topology, lexicon, lm)
