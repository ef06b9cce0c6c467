"""A pretrained CTC model as a system: lattices through a word graph, led by an earlier pass."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.decoding.confusion import from_lattice
from orchestrator.decoding.ctc_graph import ctc_graph, with_blanks
from orchestrator.decoding.driving import drive, union
from orchestrator.decoding.graph import Graph
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.decoding.search import Beams, search, search_widening
from orchestrator.decoding.word_graph import Spellings
from orchestrator.decoding.word_lattice import word_lattice
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.lm.biasing import Knowledge, show_model, unigram_model
from orchestrator.lm.mixing import interpolate
from orchestrator.lm.ngram import SPECIAL_WORDS, NgramModel, from_tree
from orchestrator.records import Array, Segment, Token
from orchestrator.scoring.align import count_errors
from orchestrator.settings import build
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.ctc_model import CtcModel, frame_scores
from orchestrator.systems.icefall_model import IcefallModel
from orchestrator.text.normalize import normalize

_ADAPTATIONS = ("lm", "lattice")
# A low scale keeps the earlier pass's rivals in the lattice where this model doubts them.
_BEAMS = Beams(beam=14.0, max_active=500, lattice_beam=8.0, acoustic_scale=0.3)
_ALIGNMENT_BEAMS = Beams(beam=300.0, lattice_beam=2.0, acoustic_scale=1.0)
_RESCORING_BEAM = 14.0
# Shares of the words on which the two systems differ. Whisper withstands noise and accents far
# better than CTC models trained on read speech, so much disagreement is put down to the latter.
_USUAL_DISAGREEMENT = 0.08
_HOPELESS = 0.25
_SPEAKER_WORDS = 20  # the speaker's disagreement counts as this many words of a segment


@dataclass(frozen=True)
class CtcOptions:
    """A pass's `options`."""

    supervision_weight: float = 2.0  # of the earlier pass's log posteriors, with adapt: [lattice]


@dataclass(frozen=True)
class CtcSystem:
    model: CtcModel | IcefallModel
    knowledge: Knowledge

    def decode(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Hypothesis]:
        options = build(CtcOptions, spec.options, f"pass {spec.name}")
        if unknown := set(spec.adapt) - set(_ADAPTATIONS):
            raise CrosspassError(
                f"pass {spec.name}: a CTC system cannot adapt by {min(unknown)}. Use lm or lattice."
            )

        def read(segment: Segment) -> list[str]:
            scores = store.run(frame_scores, self.model, show.audio, segment)
            return normalize(self.model.read(scores), show.lang)

        own = store.workers.map_threaded(read, show.segments, f"{show.name}: {spec.name}")
        earlier = [hypothesis.network.best() for hypothesis in supervision or ()]
        heard = earlier if "lm" in spec.adapt else []
        guesses = [word for words in own for word in words] + [t.text for ts in heard for t in ts]
        lm = self.knowledge.biased(earlier, "lm" in spec.adapt, guesses)
        graph, words = self._graph(lm, heard, guesses)
        leads = supervision if "lattice" in spec.adapt else None
        differing = disagreements(show.segments, earlier, own) if leads else []

        def hypothesis(index: int) -> Hypothesis:
            segment, trust = show.segments[index], 1.0
            if leads:
                said = [token.text for token in earlier[index]]
                unspellable = len(self.model.spell(said)) < len(set(said))
                if not said or unspellable or differing[index] > _HOPELESS:
                    return Hypothesis(leads[index].network)
                trust = _USUAL_DISAGREEMENT / max(differing[index], _USUAL_DISAGREEMENT)
            scores = self._closed(store.run(frame_scores, self.model, show.audio, segment))
            frames = segment.start, segment.duration / len(scores)
            where = f"{show.name} at {segment.start:.1f} s"
            trellis = search_widening(graph, scores, _BEAMS, where)
            lattice = word_lattice(trellis, graph, words, _BEAMS, *frames)
            if leads:
                # In noise this model hears blanks, and its own search would lose those words.
                aligned = self._align(said, scores, *frames)
                if aligned is None:
                    return Hypothesis(leads[index].network)
                weight = options.supervision_weight / trust
                lattice = drive(union(lattice, aligned), leads[index].network, weight)
            rescored = rescore(
                lattice, lm, spec.lm_weight, spec.word_penalty, _RESCORING_BEAM / trust
            )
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
        return ctc_graph(self._spellings(small.words).language_graph(small)), small.words

    def _align(
        self, said: Sequence[str], scores: Array, start: float, shift: float
    ) -> Lattice | None:
        """The lattice of exactly these words, unless there are too few frames for them."""
        words = (*SPECIAL_WORDS, *dict.fromkeys(said))
        graph = ctc_graph(self._spellings(words).transcript_graph([*map(words.index, said)]))
        trellis = search(graph, scores, _ALIGNMENT_BEAMS)
        if not trellis.complete:
            return None
        return word_lattice(trellis, graph, words, _ALIGNMENT_BEAMS, start, shift)

    def _spellings(self, words: Sequence[str]) -> Spellings:
        spelled = self.model.spell(words[len(SPECIAL_WORDS) :])
        if not spelled:
            raise CrosspassError(
                f"{self.model.name}: it can spell no word of this language. Name another model."
            )
        units = [str(column) for column in range(len(self.model.outputs))]
        variants = {word: [[units[u] for u in with_blanks(own)]] for word, own in spelled.items()}
        return Spellings.of(words, variants, units)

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
