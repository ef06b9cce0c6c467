"""The systems' weights: from their agreement with each other, or from a reference."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from orchestrator.combination.alignment import add_system
from orchestrator.combination.clocks import on_one_clock
from orchestrator.combination.vote import Ballot, likeliest
from orchestrator.exchange.networks import Heard
from orchestrator.records import Array

_USUAL_DISAGREEMENT, _PRIOR_WORDS = 0.2, 100
_ERROR_RATES = 0.03, 0.45  # the least and the most that agreement can show
_SHARPNESS = 8.0  # of the smooth count of errors: the power to which votes are raised
_PULL = 0.5  # toward equal weights, in errors for each squared unit of a log weight


def agreement_weights(ballot: Ballot) -> list[float]:
    """The log odds that each system is right, which are the best weights of independent voters.

    Two such systems disagree about as often as the sum of their error rates, and from three
    systems on that determines the rates.
    """
    count = len(ballot.systems)
    if count < 3:
        return [1.0] * count
    leaders = [tuple(map(likeliest, column)) for column in ballot.columns]
    pairs = list(combinations(range(count), 2))
    differing = np.array([sum(row[i] != row[j] for row in leaders) for i, j in pairs])
    words = sum(map(any, leaders))
    rates = (differing + _USUAL_DISAGREEMENT * _PRIOR_WORDS) / (words + _PRIOR_WORDS)
    members = np.eye(count)[np.array(pairs)].sum(axis=1)
    errors = np.linalg.lstsq(members, rates, rcond=None)[0].clip(*_ERROR_RATES)
    return np.log((1 - errors) / errors).round(6).tolist()


def tuned_weights(examples: Iterable[tuple[Array, Array, Array]], count: int) -> list[float]:
    """The weights with the fewest errors on `marked` ballots, counted smoothly. They sum to one."""
    from scipy.optimize import minimize

    votes, sizes, right = map(np.concatenate, zip(*examples, strict=True))
    column = np.repeat(np.arange(len(sizes)), sizes)

    def errors(logs: Array) -> float:
        sharp = (votes @ (np.exp(logs) / np.exp(logs).sum())) ** _SHARPNESS
        total = np.bincount(column, sharp) + 1e-300
        return float(_PULL * logs @ logs - (np.bincount(column, sharp * right) / total).sum())

    weights = np.exp(minimize(errors, np.zeros(count), bounds=[(-5, 5)] * count).x)
    return (weights / weights.sum()).tolist()


def marked(
    ballot: Ballot, reference: Heard, scored: Sequence[tuple[float, float]]
) -> tuple[Array, Array, Array]:
    """The votes, each column's number of choices, and which choices the reference has.

    None is right in a column outside the `scored` spans, so it counts for nothing.
    """
    *_, reference = on_one_clock([*ballot.systems, reference])
    columns = add_system(ballot.columns, len(ballot.systems), reference.network.slots)
    starts, ends = np.array(scored).reshape(-1, 2).T
    right: list[bool] = []
    for column, tokens in zip((c for c in columns if any(c[:-1])), ballot.choices, strict=True):
        slot = next(filter(None, column))
        inside = ((starts <= slot.end) & (slot.start <= ends)).any()
        right += [inside and token == likeliest(column[-1]) for token in tokens]
    return ballot.votes, np.array([len(tokens) for tokens in ballot.choices], int), np.array(right)
