"""Choosing each pass's scales and weights on dev, in the order in which the passes run.

The references are only compared with finished lattices and networks; no search sees them.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from orchestrator.decoding.confusion import combine
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.rescoring import rescore
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.pipeline.passes import Recogniser, log_odds
from orchestrator.pipeline.recipe import FINAL, Recipe
from orchestrator.records import Array
from orchestrator.scoring.align import align, count_errors
from orchestrator.systems.base import Hypothesis, LatticeSystem, Pass, Show
from orchestrator.systems.language_models import Lm
from orchestrator.systems.lattices import lattice_hypotheses
from orchestrator.text.tokens import is_spoken, split_tokens

log = logging.getLogger(__name__)

Tokens = Sequence[str]

_LM_WEIGHTS = (8.0, 9.0, 10.0, 11.0, 12.5, 14.0, 15.5, 17.0, 19.0, 21.0, 24.0, 27.0, 31.0, 36.0)
# A network gives posteriors over priors, which are far flatter than a GMM's likelihoods.
_HEAD_WEIGHTS = (1.5, 1.8, 2.1, 2.5, 3.0, 3.5, 4.0, 4.6, 5.3, 6.0, 7.0, 8.0, 9.0, 10.5)
_WORD_PENALTIES = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5)
_WEIGHT_FACTORS = (0.5, 0.7, 0.85, 1.0, 1.2, 1.4, 2.0)


@dataclass(frozen=True)
class DevSet:
    shows: Sequence[Show]
    references: Sequence[Tokens]  # of all the shows' segments, in order


def tune(
    recogniser: Recogniser, config: Mapping[str, Any], dev: DevSet, store: Store
) -> dict[str, Any]:
    """What to lay under the recipe `config`, whose own settings are kept."""
    specs = recogniser.recipe.passes
    given = {
        s.name: {k for k, v in config["passes"][s.name].items() if v is not None} for s in specs
    }
    if config.get("calibration") and all(_tuned_keys(s) <= given[s.name] for s in specs):
        return {}
    done: dict[str, list[Hypothesis]] = {}
    chosen: dict[str, dict[str, Any]] = {}
    rates: dict[str, float] = {}
    for spec in specs:
        fixed = given[spec.name]
        if spec.combine:
            members = [done[name] for name in spec.combine]
            weights = spec.weights or _combination_weights(members, dev.references)
            chosen[spec.name] = {"weights": list(weights)}
            groups = zip(*members, strict=True)
            done[spec.name] = [Hypothesis(combine([h.network for h in g], weights)) for g in groups]
        elif spec.system and not isinstance(recogniser.systems[spec.system], LatticeSystem):
            chosen[spec.name] = {}
            done[spec.name] = [
                hypothesis
                for show, earlier in _shows(dev, done)
                for hypothesis in recogniser.run_pass(spec, show, earlier, store)
            ]
        else:
            found = [recogniser.lattices(spec, *show, store) for show in _shows(dev, done)]
            lattices = [lattice for own, _ in found for lattice in own]
            lms = [lm for _, own in found for lm in own]
            grid = (
                (spec.lm_weight,) if "lm_weight" in fixed else _lm_weights(spec, recogniser.recipe),
                (spec.word_penalty,) if "word_penalty" in fixed else _WORD_PENALTIES,
            )
            weight, penalty = store.run(
                _best_scales, lattices, lms, dev.references, *grid, store.workers
            )
            chosen[spec.name] = {"lm_weight": weight, "word_penalty": penalty}
            spec = replace(spec, lm_weight=weight, word_penalty=penalty)
            done[spec.name] = lattice_hypotheses(lattices, lms, spec, store)
        heard = [[token.text for token in h.network.best()] for h in done[spec.name]]
        rate = 100 * _errors(dev.references, heard) / max(1, sum(map(len, dev.references)))
        log.info("dev, %s: %.2f%% errors with %s", spec.name, rate, chosen[spec.name])
        rates[spec.name] = round(rate, 2)
    calibration = _calibration(done[FINAL], dev.references)
    return {"passes": chosen, "calibration": calibration, "dev_errors": rates}


def _lm_weights(spec: Pass, recipe: Recipe) -> tuple[float, ...]:
    while spec.rescore:
        spec = next(other for other in recipe.passes if other.name == spec.rescore)
    kind = recipe.systems[spec.system]["kind"] if spec.system else None
    return _HEAD_WEIGHTS if kind == "encoder" else _LM_WEIGHTS


def _tuned_keys(spec: Pass) -> set[str]:
    return {"weights"} if spec.combine else {"lm_weight", "word_penalty"}


def _shows(
    dev: DevSet, done: Mapping[str, list[Hypothesis]]
) -> Iterator[tuple[Show, dict[str, list[Hypothesis]]]]:
    """Each show, with its part of the passes that are done."""
    first = 0
    for show in dev.shows:
        span = slice(first, first := first + len(show.segments))
        yield show, {name: found[span] for name, found in done.items()}


def _errors(references: Sequence[Tokens], hypotheses: Sequence[Tokens]) -> int:
    return sum(count_errors(r, h).errors for r, h in zip(references, hypotheses, strict=True))


def _smoothest_minimum(errors: Array) -> tuple[int, ...]:
    """The best cell once each is averaged with its neighbours, since error counts are noisy."""
    smooth = errors.astype(np.float64)
    for axis in range(errors.ndim):
        places = np.arange(errors.shape[axis])
        sides = (smooth.take(places + step, axis, mode="clip") for step in (-1, 1))
        smooth = 2 * smooth + sum(sides)
    # Among equals, the cell nearest the middle.
    offsets = np.indices(errors.shape).T - (np.array(errors.shape) - 1) / 2
    best = np.argmin(smooth + 1e-3 * np.abs(offsets).sum(axis=-1).T)
    return tuple(int(index) for index in np.unravel_index(best, errors.shape))


def _best_scales(
    lattices: Sequence[Lattice],
    lms: Sequence[Lm],
    references: Sequence[Tokens],
    weights: Sequence[float],
    penalties: Sequence[float],
    workers: Workers,
) -> tuple[float, float]:
    middle = weights[len(weights) // 2]

    def errors_of(segment: tuple[Lattice, Lm, Tokens]) -> Array:
        lattice, lm, reference = segment
        lattice = rescore(lattice, lm, middle)
        known: dict[str, int] = {}

        def errors(weight: float, penalty: float) -> int:
            text = " ".join(filter(is_spoken, lattice.best_words(weight, penalty)))
            if text not in known:
                known[text] = count_errors(reference, split_tokens(text)).errors
            return known[text]

        return np.array([[errors(weight, penalty) for penalty in penalties] for weight in weights])

    segments = list(zip(lattices, lms, references, strict=True))
    row, column = _smoothest_minimum(np.sum(list(workers.spread(errors_of, segments)), axis=0))
    return weights[row], penalties[column]


def _combination_weights(
    members: Sequence[Sequence[Hypothesis]], references: Sequence[Tokens]
) -> tuple[float, ...]:
    """One weight at a time, the first member's staying at one."""
    networks = [[h.network for h in group] for group in zip(*members, strict=True)]
    weights = [1.0] * len(members)

    def errors(index: int, factor: float) -> int:
        trial = [*weights[:index], factor, *weights[index + 1 :]]
        heard = [[token.text for token in combine(group, trial).best()] for group in networks]
        return _errors(references, heard)

    for index in range(1, len(members)):
        (best,) = _smoothest_minimum(np.array([errors(index, f) for f in _WEIGHT_FACTORS]))
        weights[index] = _WEIGHT_FACTORS[best]
    return tuple(round(weight / sum(weights), 3) for weight in weights)


def _calibration(hypotheses: Sequence[Hypothesis], references: Sequence[Tokens]) -> list[float]:
    """Logistic regression of a token's being right on the log-odds of its posterior."""
    odds, right = [], []
    for hypothesis, reference in zip(hypotheses, references, strict=True):
        tokens = hypothesis.network.best()
        odds += [log_odds(token.confidence) for token in tokens]
        right += [step == "C" for step in align(reference, [t.text for t in tokens]) if step != "D"]
    x, sign = np.array(odds), np.where(right, 1, -1)

    def loss(line: Array) -> float:
        pull = (line[0] - 1) ** 2 + line[1] ** 2  # keeps a tiny dev set near the identity
        return float(np.logaddexp(0, -sign * (line[0] * x + line[1])).sum() + pull)

    return [round(float(value), 3) for value in minimize(loss, np.array([1.0, 0.0])).x]
