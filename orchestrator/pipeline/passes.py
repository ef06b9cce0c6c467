"""Running a recipe's passes over a show."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from orchestrator.decoding.confusion import combine
from orchestrator.decoding.lattice import Lattice
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.pipeline.focus import lattices_by_focus
from orchestrator.pipeline.recipe import FINAL, Recipe
from orchestrator.records import Token, Utterance
from orchestrator.systems.base import Hypothesis, LatticeSystem, Pass, Show, System, stretches
from orchestrator.systems.language_models import LanguageModels, Lm
from orchestrator.systems.lattices import lattice_hypotheses

# All passes run over this much speech before the next stretch is begun, which bounds memory.
_BLOCK_SECONDS = 1800
_SUREST = 1 - 1e-3  # no posterior is taken to be nearer than this to 0 or 1

OnPass = Callable[["Recogniser", Pass, Show, Sequence[Hypothesis]], None]  # sees each block


def log_odds(posterior: float) -> float:
    bounded = min(max(posterior, 1 - _SUREST), _SUREST)
    return math.log(bounded / (1 - bounded))


@dataclass(frozen=True)
class Recogniser:
    """A recipe with its systems loaded."""

    recipe: Recipe
    systems: Mapping[str, System | LatticeSystem]
    lms: LanguageModels | None = None  # a trained model's

    def transcribe(
        self, show: Show, store: Store, on_pass: OnPass | None = None
    ) -> dict[str, list[Utterance]]:
        """Each pass's result, with calibrated confidences in the final one."""
        results: dict[str, list[Utterance]] = {spec.name: [] for spec in self.recipe.passes}
        for block in blocks(show):
            done = self.hypotheses(block, store, on_pass)
            for index, segment in enumerate(block.segments):
                written = ""
                for name, hypotheses in done.items():
                    network = hypotheses[index].network
                    written = hypotheses[index].written or written
                    utterance = Utterance(segment, network.best(), written)
                    if name == FINAL:
                        tokens = tuple(map(self._calibrated, utterance.tokens))
                        utterance = replace(utterance, tokens=tokens, slots=network.slots)
                    results[name].append(utterance)
        return results

    def hypotheses(
        self, block: Show, store: Store, on_pass: OnPass | None = None
    ) -> dict[str, list[Hypothesis]]:
        """Of each pass, for each segment."""
        done: dict[str, list[Hypothesis]] = {}
        for spec in self.recipe.passes:
            done[spec.name] = self.run_pass(spec, block, done, store)
            if on_pass:
                on_pass(self, spec, block, done[spec.name])
        return done

    def run_pass(
        self, spec: Pass, show: Show, earlier: Mapping[str, Sequence[Hypothesis]], store: Store
    ) -> list[Hypothesis]:
        if spec.combine:
            members = zip(*(earlier[name] for name in spec.combine), strict=True)
            return [Hypothesis(combine([h.network for h in own], spec.weights)) for own in members]
        system = self.systems[spec.system] if spec.system else None
        if system is None or isinstance(system, LatticeSystem):
            return lattice_hypotheses(*self.lattices(spec, show, earlier, store), spec, store)
        supervision = earlier[spec.supervision] if spec.supervision else None
        return system.decode(_heard_by(spec, show), spec, supervision, store)

    def lattices(
        self, spec: Pass, show: Show, earlier: Mapping[str, Sequence[Hypothesis]], store: Store
    ) -> tuple[list[Lattice], list[Lm]]:
        """Each segment's lattice and language model, in a trained system's or a rescoring pass."""
        if self.lms is None:
            raise CrosspassError(f"pass {spec.name}: rescoring needs a trained model. Give model=.")
        if spec.by_focus:
            return lattices_by_focus(self.lattices, spec, show, earlier, store)
        system = self.systems[spec.system] if spec.system else None
        if isinstance(system, LatticeSystem):
            supervision = earlier[spec.supervision] if spec.supervision else None
            lattices = system.lattices(_heard_by(spec, show), spec, supervision, store)
        else:
            found = earlier[spec.rescore] if spec.rescore else ()
            lattices = [h.lattice for h in found if h.lattice is not None]
            if len(lattices) != len(show.segments):
                raise CrosspassError(
                    f"pass {spec.name}: {spec.rescore} has no lattices. Rescore a system's pass."
                )
        return lattices, self.lms.choose(spec, show.segments, lattices, store)

    def _calibrated(self, token: Token) -> Token:
        slope, offset = self.recipe.calibration
        odds = slope * log_odds(token.confidence) + offset
        return replace(token, confidence=1 / (1 + math.exp(-odds)))


def _heard_by(spec: Pass, show: Show) -> Show:
    """The show through the pass's microphone; where there are too few, through the last."""
    if not spec.channel or not show.channels:
        return show
    return replace(show, audio=show.channels[min(spec.channel, len(show.channels)) - 1])


def blocks(show: Show) -> Iterator[Show]:
    """The show in stretches of about equal length."""
    total = sum(segment.duration for segment in show.segments)
    length = total / max(1, math.ceil(total / _BLOCK_SECONDS))
    for own in stretches(show.segments, length + 1e-6):
        yield replace(show, segments=show.segments[own])
