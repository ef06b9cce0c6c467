"""Mending an earlier pass's Mandarin homophones with a lexicon and language models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork, Slot, from_lattice
from orchestrator.decoding.homophone_lattice import Homophones, spell_words, word_prefixes
from orchestrator.decoding.rescoring import rescore
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import progress
from orchestrator.lm.biasing import Knowledge
from orchestrator.records import Array, Token
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.cloze import ClozeModel

_SETTLED = 0.97  # the masked model is not asked about a character with this posterior
_MISLEADING = 0.4  # and is not shown one with less than this


@dataclass(frozen=True)
class HomophoneSystem:
    knowledge: Knowledge
    cloze: ClozeModel | None

    def decode(
        self, show: Show, spec: Pass, supervision: Sequence[Hypothesis] | None, store: Store
    ) -> list[Hypothesis]:
        if supervision is None:
            raise CrosspassError(f"pass {spec.name}: it mends another pass. Give it a supervision.")
        if unknown := {*spec.adapt} - {"lm"} | {*spec.options}:
            raise CrosspassError(f"pass {spec.name}: {min(unknown)} does not apply. Remove it.")
        heard = [hypothesis.network.best() for hypothesis in supervision]
        lm = self.knowledge.biased(heard, "lm" in spec.adapt)
        homophones, prefixes = Homophones.of(lm), word_prefixes(lm.words)
        results = []
        with progress(f"{show.name}: {spec.name}", len(heard)) as advance:
            for tokens, hypothesis in zip(heard, supervision, strict=True):
                network = hypothesis.network
                if any(token.text in homophones.ids for token in tokens):
                    slots = [s for s in network.slots if ConfusionNetwork((s,)).best()]
                    candidates = self._candidates(tokens, slots, homophones)
                    scales = spec.lm_weight, spec.word_penalty
                    lattice = rescore(spell_words(candidates, prefixes), lm, *scales)
                    mended = from_lattice(lattice, *scales, spec.posterior_scale)
                    network = _timed(mended, slots, candidates)
                results.append(Hypothesis(network))
                advance()
        return results

    def _candidates(
        self, tokens: Sequence[Token], slots: Sequence[Slot], homophones: Homophones
    ) -> list[dict[str, float]]:
        contexts = self._contexts(tokens, homophones)
        return [
            homophones.widen(slot, contexts.get(place))
            if token.text in homophones.ids
            else {token.text: 0.0}
            for place, (token, slot) in enumerate(zip(tokens, slots, strict=True))
        ]

    def _contexts(self, tokens: Sequence[Token], homophones: Homophones) -> dict[int, Array]:
        """The masked model's probability for each character, at the places that are in doubt."""
        if self.cloze is None:
            return {}
        asked = [place for place, token in enumerate(tokens) if token.confidence < _SETTLED]
        shown = [token.text if token.confidence >= _MISLEADING else None for token in tokens]
        size = len(homophones.characters)
        columns = [homophones.ids.get(character, size) for character in self.cloze.characters]
        rows = self.cloze.fill([*shown, "。"], asked)
        return {
            place: np.bincount(columns, row, size + 1)[:size]
            for place, row in zip(asked, rows, strict=True)
        }


def _timed(
    mended: ConfusionNetwork, earlier: Sequence[Slot], candidates: Sequence[dict[str, float]]
) -> ConfusionNetwork:
    """From places to seconds. A token that had no rivals here keeps its earlier posteriors."""
    slots = []
    for slot in mended.slots:
        place = min(int((slot.start + slot.end) / 2), len(earlier) - 1)
        kept = candidates[place].keys() == slot.posteriors.keys() and len(candidates[place]) == 1
        slots.append(
            earlier[place] if kept else replace(earlier[place], posteriors=slot.posteriors)
        )
    return ConfusionNetwork(tuple(slots))
