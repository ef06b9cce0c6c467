"""A pretrained CTC model as a system: lattices through a word graph, led by an earlier pass."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.decoding.confusion import from_lattice
from orchestrator.decoding.ctc_graph import ctc_graph, with_blanks
from orchestrator.decoding.driving import drive
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.rescoring import rescore
from orchestrator.decoding.search import Beams, search_widening
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import progress
from orchestrator.lm.biasing import Knowledge, show_model, unigram_model
from orchestrator.lm.mixing import interpolate
from orchestrator.lm.ngram import SPECIAL_WORDS, NgramModel, from_tree
from orchestrator.records import Array, Segment, Token
from orchestrator.scoring.align import count_errors
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.ctc_model import CtcModel, frame_scores
from orchestrator.text.normalize import normalize

_ADAPTATIONS = ("lm", "lattice")
# A low scale keeps the earlier pass's words in the lattice where this model doubts them.
_BEAMS = Beams(beam=14.0, max_active=500, lattice_beam=8.0, acoustic_scale=0.3)
_RESCORING_BEAM = 14.0
# Shares of the words on which the two systems differ. Whisper withstands noise and accents far
# better than CTC models trained on read speech, so much disagreement is put down to the latter.
_USUAL_DISAGREEMENT = 0.12
_HOPELESS = 0.35
_SPEAKER_WORDS = 20  # the speaker's disagreement counts as this many words of a segment


@dataclass(frozen=True)
class CtcOptions:
    """A pass's `options`."""

    supervision_weight: float = 2.0  # of the earlier pass's log posteriors, with adapt: [lattice]


@dataclass(frozen=True)
class CtcSystem:
    model: CtcModel
    knowledge: Knowledge

    def decode(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Hypothesis]:
        options = build(CtcOptions, spec.options, f"pass {spec.name}")
        if unknown := set(spec.adapt) - set(_ADAPTATIONS):
            raise CrosspassError(
                f"pass {spec.name}: a CTC system cannot adapt by {min(unknown)}. Use lm or lattice."
            )
        own = []
        with progress(f"{show.name}: {spec.name}", len(show.segments)) as advance:
            for segment in show.segments:
                scores = store.run(frame_scores, self.model, show.audio, segment)
                own.append(normalize(self.model.read(scores), show.lang))
                advance()
        earlier = [hypothesis.network.best() for hypothesis in supervision or ()]
        heard = earlier if "lm" in spec.adapt else []
        guesses = [word for words in own for word in words] + [t.text for ts in heard for t in ts]
        lm = self.knowledge.biased(earlier, "lm" in spec.adapt, guesses)
        graph, words = self._graph(lm, heard, guesses)
        leads = supervision if "lattice" in spec.adapt else None
        differing = disagreements(show.segments, earlier, own) if leads else []

        def hypothesis(index: int) -> Hypothesis:
            segment, beams, trust = show.segments[index], _BEAMS, 1.0
            if leads:
                texts = {token.text for token in earlier[index]}
                unspellable = len(self.model.spell(texts)) < len(texts)
                if not texts or unspellable or differing[index] > _HOPELESS:
                    return Hypothesis(leads[index].network)
                trust = _USUAL_DISAGREEMENT / max(differing[index], _USUAL_DISAGREEMENT)
                beams = replace(beams, acoustic_scale=beams.acoustic_scale * trust)
            scores = store.run(frame_scores, self.model, show.audio, segment)
            shift = segment.duration / len(scores)
            where = f"{show.name} at {segment.start:.1f} s"
            trellis = search_widening(graph, self._closed(scores), beams, where)
            lattice = word_lattice(trellis, graph, words, beams, segment.start, shift)
            lattice = replace(lattice, times=lattice.times.clip(max=segment.end))
            if leads:
                lattice = drive(lattice, leads[index].network, options.supervision_weight / trust)
            rescored = rescore(lattice, lm, spec.lm_weight, spec.word_penalty, _RESCORING_BEAM)
            scales = spec.lm_weight, spec.word_penalty, spec.posterior_scale * trust
            return Hypothesis(from_lattice(rescored, *scales), lattice)

        return store.workers.map(hypothesis, range(len(show.segments)))

    def _graph(
        self, lm: NgramModel, heard: Sequence[Sequence[Token]], guesses: Sequence[str]
    ) -> tuple[Graph, tuple[str, ...]]:
        """Every word of `lm`, with short cuts for the pairs that were heard, and for the guesses.

        Its scores only steer the search: the lattice gets those of `lm` afterwards.
        """
        count = len(lm.words)
        models = [from_tree(lm.words, np.full(count, -1), np.arange(count), lm.logprob[:count])]
        models.append(unigram_model(Counter(guesses)))
        if show := show_model(heard, sure=0.0, order=2):
            models.append(show)
        small = interpolate(models, [1.0] * len(models))
        spelled = self.model.spell(small.words[len(SPECIAL_WORDS) :])
        if not spelled:
            raise CrosspassError(
                f"{self.model.name}: it can spell no word of this language. Name another model."
            )
        units = [str(column) for column in range(len(self.model.outputs))]
        variants = {word: [[units[u] for u in with_blanks(own)]] for word, own in spelled.items()}
        spellings = Spellings.of(small.words, variants, units)
        return ctc_graph(spellings.language_graph(small)), small.words

    def _closed(self, scores: Array) -> Array:
        """With one more frame for the space after the last word, which not all models write."""
        last = np.full((1, scores.shape[1]), scores.min(), np.float32)
        last[0, [0, self.model.delimiter or 0]] = 0
        return np.concatenate([scores, last])


def disagreements(
    segments: Sequence[Segment], earlier: Sequence[Sequence[Token]], own: Sequence[Sequence[str]]
) -> list[float]:
    """The share of each segment's words on which two systems differ, drawn toward its speaker's."""
    counts = [
        np.array([count_errors([t.text for t in tokens], words).errors, len(tokens)]) * bool(tokens)
        for tokens, words in zip(earlier, own, strict=True)
    ]
    speakers: dict[str, Array] = defaultdict(lambda: np.array([0.0, 1.0]))
    for segment, count in zip(segments, counts, strict=True):
        speakers[segment.speaker] += count
    shares = []
    for segment, (errors, words) in zip(segments, counts, strict=True):
        usual = speakers[segment.speaker][0] / speakers[segment.speaker][1]
        shares.append(float((errors + _SPEAKER_WORDS * usual) / (words + _SPEAKER_WORDS)))
    return shares
