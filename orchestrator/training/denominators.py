"""Denominator lattices: what a weak LM lets each training utterance be mistaken for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.tree import STATE, Tree
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.hmm_graph import Topology, expand_phones
from orchestrator.decoding.phone_lattice import phone_lattice
from orchestrator.decoding.search import Beams, search_widening
from orchestrator.decoding.word_graph import Spellings
from orchestrator.lexicon.lexicon import Lexicon
from orchestrator.lm.kneser_ney import estimate
from orchestrator.records import Array
from orchestrator.training.objectives import Competitors, phone_accuracy, reference_phones
from orchestrator.training.parts import Changes, Part
from orchestrator.training.trainer import Trainer

BEAMS = Beams(beam=10.0, max_active=1500, lattice_beam=7.0)
_SHARPER = 1.6  # the search's acoustic scale, over the objective's
_ARCS_PER_FRAME = 1.5


def add_denominators(
    trainer: Trainer, model: GmmHmm, lexicon: Lexicon, words: Sequence[str], acoustic_scale: float
) -> None:
    """Give each part the "lattices" of its aligned utterances, by a unigram of the transcripts."""
    beams, store = replace(BEAMS, acoustic_scale=_SHARPER * acoustic_scale), trainer.store
    sentences = [[words[w] for w in ids] for part in trainer.parts for ids in part.shard.words]
    graph = unigram_graph(sentences, lexicon, model.tree, model.hmm_states)

    def lattices(part: Part) -> Changes:
        speech = Speech(part.features, part.shard.bounds)
        return {"lattices": store.keep(_search_shard, graph, model, speech, part.events, beams)}

    trainer.update(lattices, "denominator lattices")


def unigram_graph(
    sentences: Sequence[Sequence[str]], lexicon: Lexicon, tree: Tree, hmm_states: int
) -> Graph:
    lm = estimate(sentences, 1)
    phones = Spellings.of(lm.words, lexicon.pronunciations, lexicon.phones).language_graph(lm)
    return expand_phones(phones, tree, Topology.left_to_right(hmm_states))


def competitors(
    graph: Graph, scores: Array, events: Array, hmm_states: int, begin: int, beams: Beams = BEAMS
) -> Competitors | None:
    """The lattice of an aligned utterance that begins at the frame `begin` of its shard."""
    trellis = search_widening(graph, scores, beams)
    if not trellis.complete:
        return None
    most = int(_ARCS_PER_FRAME * len(scores))
    lattice = phone_lattice(trellis, graph, hmm_states, beams.lattice_beam, most)
    return Competitors(lattice, phone_accuracy(lattice, *reference_phones(events)), begin)


def _search_shard(
    graph: Graph, model: GmmHmm, speech: Speech, events: Array, beams: Beams
) -> list[Competitors]:
    found = []
    for begin, features in zip(speech.bounds.tolist(), speech.utterances(), strict=False):
        if len(features) and events[begin, STATE] >= 0:
            scores, own = model.mixtures.score(features), events[begin : begin + len(features)]
            found.append(competitors(graph, scores, own, model.hmm_states, begin, beams))
    return [each for each in found if each]
