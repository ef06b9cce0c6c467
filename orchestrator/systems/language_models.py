"""The language models that a pass's `lm` can name, and which of them scores each segment."""

from __future__ import annotations

from collections.abc import Sequence

from orchestrator.decoding.lattice import Lattice
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.lexicon.language import Language
from orchestrator.lm.ngram import NgramModel
from orchestrator.records import Segment
from orchestrator.systems.base import Pass

Lm = NgramModel  # whatever `decoding.rescoring.rescore` takes


class LanguageModels:
    def __init__(self, language: Language) -> None:
        self._fixed = {"pruned": language.pruned, "full": language.full}

    def check(self, spec: Pass) -> None:
        if spec.lm not in self._fixed:
            known = " or ".join(self._fixed)
            raise CrosspassError(f"pass {spec.name}: there is no lm {spec.lm!r}. Use {known}.")

    def choose(
        self, spec: Pass, segments: Sequence[Segment], lattices: Sequence[Lattice], store: Store
    ) -> list[Lm]:
        """A model for each of one show's segments."""
        return [self._fixed[spec.lm]] * len(segments)
