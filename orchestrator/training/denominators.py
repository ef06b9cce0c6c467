"""Denominator lattices: what a weak LM lets each training utterance be mistaken for."""

from __future__ import annotations

from collections.abc import Sequence

from orchestrator.acoustic.gmm_hmm import GmmHmm, Speech
from orchestrator.acoustic.tree import STATE
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.hmm_graph import Topology, expand_phones
from orchestrator.decoding.phone_lattice import phone_lattice
from orchestrator.decoding.search import Beams, search_widening
from orchestrator.decoding.word_graph import Spellings
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.lm.kneser_ney import estimate
from orchestrator.records import Array
from orchestrator.training.objectives import Competitors, phone_accuracy, reference_phones
from orchestrator.training.trainer import Part

_BEAMS = Beams(beam=10.0, max_active=1500, lattice_beam=7.0)
_ARCS_PER_FRAME = 1.5


def denominator_lattices(
    parts: Sequence[Part], model: GmmHmm, language: Language, store: Store
) -> list[list[Competitors]]:
    """For each part, those of its aligned utterances, under a unigram of the transcripts."""
    words, lexicon = language.pruned.words, language.lexicon
    lm = estimate([[words[w] for w in ids] for part in parts for ids in part.shard.words], 1)
    phones = Spellings.of(lm.words, lexicon.pronunciations, lexicon.phones).language_graph(lm)
    graph = expand_phones(phones, model.tree, Topology.left_to_right(model.hmm_states))

    def lattices(part: Part) -> list[Competitors]:
        speech = Speech(part.features, part.shard.speech.bounds)
        return store.run(_search_shard, graph, model, speech, part.events)

    return store.workers.map(lattices, parts, "denominator lattices")


def _search_shard(graph: Graph, model: GmmHmm, speech: Speech, events: Array) -> list[Competitors]:
    found = []
    for begin, features in zip(speech.bounds.tolist(), speech.utterances(), strict=False):
        if not len(features) or events[begin, STATE] < 0:
            continue
        trellis = search_widening(graph, model.mixtures.score(features), _BEAMS)
        if trellis.complete:
            most = int(_ARCS_PER_FRAME * len(features))
            lattice = phone_lattice(trellis, graph, model.hmm_states, _BEAMS.lattice_beam, most)
            reference = reference_phones(events[begin : begin + len(features)])
            found.append(Competitors(lattice, phone_accuracy(lattice, *reference), begin))
    return found
