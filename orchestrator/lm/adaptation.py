"""Drawing a general model toward a snippet of speech, as far as a first pass bears that out.

A snippet is given as its utterances, each the word ids of a first pass and then END.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.lm.blend import Blend, Lm, text_logprobs
from orchestrator.lm.mixing import fit_weights
from orchestrator.lm.ngram import UNK, NgramModel
from orchestrator.lm.scaling import Scalable
from orchestrator.records import Array, Segment

_CHOSEN = 3
_POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)
_SHORT, _LONG = 300, 1200  # words of a snippet


@dataclass(frozen=True)
class Evidence:
    """What some words of a first pass call up. Any words call up as many items, in like order."""

    rivals: tuple[NgramModel, ...] = ()  # the three with the lowest perplexity are used
    models: tuple[NgramModel, ...] = ()  # all are used
    frequencies: tuple[Array, ...] = ()  # each (words,)

    def __add__(self, other: Evidence) -> Evidence:
        return Evidence(
            self.rivals + other.rivals,
            self.models + other.models,
            self.frequencies + other.frequencies,
        )


@dataclass(frozen=True)
class Fit:
    """How much each item of the evidence counts for one snippet."""

    general: Scalable
    shares: Array  # of the general model's word frequencies, and then of the evidence's
    power: float = 0.0
    chosen: tuple[int, ...] = ()  # among the rivals
    weights: tuple[float, ...] = (1.0,)  # of the scaled general model, the chosen, and the others

    def blend(self, evidence: Evidence) -> Blend:
        frequencies = self.shares @ np.stack((self.general.frequencies, *evidence.frequencies))
        scaled = self.general.scaled(frequencies, self.power)
        models = (*scaled.models, *self.members(evidence))[: len(self.weights)]
        return replace(scaled, models=models, weights=self.weights)

    def members(self, evidence: Evidence) -> tuple[NgramModel, ...]:
        return (*(evidence.rivals[index] for index in self.chosen), *evidence.models)


def fit_snippet(
    general: Scalable, gather: Callable[[Array], Evidence], snippet: Sequence[Array]
) -> Fit:
    """Each half of the snippet is explained by the evidence that the other half gathers.

    Fitted to the words that gathered it, the evidence would only confirm their errors.
    """
    halves = np.array_split(snippet[0], 2)
    if len(snippet) > 1:
        halves = [np.concatenate(snippet[first::2]) for first in (0, 1)]
    evidence = [gather(half) for half in reversed(halves)]

    def held_out(lms: Sequence[Lm]) -> Array:
        return np.concatenate([*map(known_logprobs, lms, halves)])

    rows = [
        np.stack([row[half[half != UNK]] for row in (general.frequencies, *own.frequencies)])
        for own, half in zip(evidence, halves, strict=True)
    ]
    fit = Fit(general, fit_weights(np.log(np.maximum(np.hstack(rows), 1e-30))).astype(np.float32))
    scaled = {p: held_out([replace(fit, power=p).blend(e) for e in evidence]) for p in _POWERS}
    rivals = [held_out(pair).sum() for pair in zip(*(e.rivals for e in evidence), strict=True)]
    fit = replace(
        fit,
        power=max(scaled, key=lambda power: scaled[power].sum()),
        chosen=tuple(np.argsort(rivals)[::-1][:_CHOSEN].tolist()),
    )
    members = map(held_out, zip(*map(fit.members, evidence), strict=True))
    weights = fit_weights(np.stack([scaled[fit.power], *members]))
    return replace(fit, weights=tuple(weights.tolist()))


def interpolated(models: tuple[NgramModel, ...], heard: Array) -> Blend:
    """With the weights that best explain `heard`."""
    weights = fit_weights(np.stack([known_logprobs(model, heard) for model in models]))
    return Blend(models, tuple(weights.tolist()))


def known_logprobs(lm: Lm, text: Array) -> Array:
    """Those that count in a perplexity: of all but "<unk>"."""
    return text_logprobs(lm, text)[text != UNK]


def snippets(segments: Sequence[Segment], lengths: Sequence[int]) -> list[list[int]]:
    """Each speaker's runs of segments. A short run joins the speaker's next; a long one is cut."""
    groups: dict[str, list[list[int]]] = {}

    def words(group: list[int]) -> int:
        return sum(lengths[index] for index in group)

    for index, segment in enumerate(segments):
        own = groups.setdefault(segment.speaker, [[]])
        if words(own[-1]) >= _SHORT and (own[-1][-1] != index - 1 or words(own[-1]) >= _LONG):
            own.append([])
        own[-1].append(index)
    for own in groups.values():
        if len(own) > 1 and words(own[-1]) < _SHORT:
            own[-2:] = [own[-2] + own[-1]]
    return [group for own in groups.values() for group in own]
