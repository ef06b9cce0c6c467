"""Confusion networks: the form in which hypotheses cross between systems, and are combined."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from orchestrator.decoding.bayes_risk import TokenArcs, align_to_consensus
from orchestrator.decoding.lattice import Lattice
from orchestrator.records import Array, Token
from orchestrator.records import Slot as Slot
from orchestrator.text.tokens import is_spoken, split_tokens

_LEAST_POSTERIOR = 1e-3  # rarer tokens are left out of a slot
_POSTERIOR_BEAM = 8.0
_ARCS_PER_SECOND = 600
_COST_PER_SECOND = 0.5  # of aligning two slots that lie apart in time


@dataclass(frozen=True)
class ConfusionNetwork:
    """Posteriors may fall short of one: the rest is the chance of rivals that went unnamed."""

    slots: tuple[Slot, ...] = ()
    gap: float = 1.0  # the posterior of no token, wherever there is no slot

    def best(self) -> tuple[Token, ...]:
        """The likeliest token of each slot, with its posterior; in order and not overlapping."""
        tokens: list[Token] = []
        for slot in self.slots:
            text = max(slot.posteriors, key=slot.posteriors.__getitem__)
            if text:
                start = max(slot.start, tokens[-1].end) if tokens else slot.start
                end = max(slot.end, start + 0.01)
                tokens.append(Token(text, start, end, min(slot.posteriors[text], 1.0)))
        return tuple(tokens)


def from_lattice(
    lattice: Lattice, lm_weight: float, word_penalty: float = 0.0, posterior_scale: float = 1.0
) -> ConfusionNetwork:
    """The network of a lattice. A Chinese word's time is shared evenly among its characters."""
    lattice = within_posterior_beam(lattice, lm_weight, word_penalty, posterior_scale)
    scores = lattice.scores(lm_weight, word_penalty) * posterior_scale

    symbols = {"": 0}
    spelled = [
        [symbols.setdefault(token, len(symbols)) for token in split_tokens(word)] or [0]
        for word in (word if is_spoken(word) else "" for word in lattice.words)
    ]
    word_lengths = np.array([len(word) for word in spelled])
    lengths = word_lengths[lattice.word]
    arc = np.repeat(np.arange(len(lengths)), lengths)
    place = np.arange(len(arc)) - (np.cumsum(lengths) - lengths)[arc]
    first_symbol = (np.cumsum(word_lengths) - word_lengths)[lattice.word[arc]]
    inner = len(lattice.times) + np.arange(len(arc))  # the node after each piece but a word's last
    begin = lattice.times[lattice.source[arc]]
    step = (lattice.times[lattice.target[arc]] - begin) / lengths[arc]
    arcs = TokenArcs(
        source=np.where(place == 0, lattice.source[arc], inner - 1),
        target=np.where(place == lengths[arc] - 1, lattice.target[arc], inner),
        symbol=np.concatenate(spelled)[first_symbol + place],
        score=np.where(place == 0, scores[arc], 0.0),
        start=begin + place * step,
        end=begin + (place + 1) * step,
    )
    best = [symbol for word in lattice.word[lattice.best_arcs(scores)] for symbol in spelled[word]]
    return _network(arcs, best, list(symbols))


def within_posterior_beam(
    lattice: Lattice, lm_weight: float, word_penalty: float, posterior_scale: float
) -> Lattice:
    """The part of a lattice from which its network is made."""
    most = int(_ARCS_PER_SECOND * (1 + lattice.times[-1] - lattice.times[0]))
    scores = lattice.scores(lm_weight, word_penalty) * posterior_scale
    return lattice.pruned(scores, _POSTERIOR_BEAM, most)


def from_nbest(entries: Sequence[tuple[Sequence[Token], float]]) -> ConfusionNetwork:
    """The network of token sequences, each with a log-score that is normalised over the list."""
    if not entries:
        return ConfusionNetwork()
    symbols = {"": 0}
    rows: list[tuple[int, int, int, float, float, float]] = []
    for tokens, score in entries:
        node = 0
        for token in tokens:
            symbol = symbols.setdefault(token.text, len(symbols))
            rows.append((node, len(rows) + 2, symbol, 0.0, token.start, token.end))
            node = len(rows) + 1
        rows.append((node, 1, 0, score, 0.0, 0.0))
    best = [symbols[token.text] for token in max(entries, key=lambda entry: entry[1])[0]]
    return _network(TokenArcs(*map(np.array, zip(*rows, strict=True))), best, list(symbols))


def _network(arcs: TokenArcs, best: Sequence[int], symbols: Sequence[str]) -> ConfusionNetwork:
    posteriors, starts, ends = align_to_consensus(arcs, best, len(symbols))
    slots = []
    for place in np.flatnonzero(posteriors[:, 1:].max(axis=1, initial=0) >= _LEAST_POSTERIOR):
        row = posteriors[place]
        kept = np.flatnonzero(row >= _LEAST_POSTERIOR)
        shares = (row[kept] / row[kept].sum()).tolist()
        choices = dict(zip((symbols[index] for index in kept), shares, strict=True))
        slots.append(Slot(float(starts[place]), float(ends[place]), choices))
    return ConfusionNetwork(tuple(slots))


def combine(
    networks: Sequence[ConfusionNetwork], weights: Sequence[float] = ()
) -> ConfusionNetwork:
    """Align networks and average their posteriors (Evermann and Woodland 2000), heaviest first."""
    pairs = zip(weights or [1.0] * len(networks), networks, strict=True)
    (total, merged), *others = sorted(pairs, key=lambda pair: -pair[0])
    for weight, network in others:
        if weight > 0:
            total += weight
            merged = _merge(merged, network, weight / total)
    return merged


def _merge(first: ConfusionNetwork, second: ConfusionNetwork, share: float) -> ConfusionNetwork:
    left, right = first.slots, second.slots
    symbols = {"": 0}
    for slot in (*left, *right):
        for token in slot.posteriors:
            symbols.setdefault(token, len(symbols))
    ours, theirs = _dense(left, symbols), _dense(right, symbols)
    a, b = (np.array([(s.start, s.end) for s in side]).reshape(-1, 2) for side in (left, right))
    apart = np.maximum(a[:, :1] - b[:, 1], b[:, 0] - a[:, 1:]).clip(0)
    # Each cost is the chance that the two sides disagree.
    mismatch = 1 - ours @ theirs.T + _COST_PER_SECOND * apart
    slots = []
    for i, j in pair_slots(mismatch, 1 - ours[:, 0], 1 - theirs[:, 0]):
        one, other = left[i] if i >= 0 else first.gap, right[j] if j >= 0 else second.gap
        slots.append(_average([(one, 1 - share), (other, share)]))
    return ConfusionNetwork(tuple(slots), first.gap + share * (second.gap - first.gap))


def _dense(slots: Sequence[Slot], symbols: dict[str, int]) -> Array:
    matrix = np.zeros((len(slots), len(symbols)))
    for row, slot in zip(matrix, slots, strict=True):
        row[[symbols[token] for token in slot.posteriors]] = list(slot.posteriors.values())
    return matrix


def _average(sides: Sequence[tuple[Slot | float, float]]) -> Slot:
    """Of weighted slots. A side that has no slot here gives its network's `gap`."""
    posteriors: dict[str, float] = defaultdict(float)
    start = end = mass = 0.0
    for slot, weight in sides:
        if not isinstance(slot, Slot):
            posteriors[""] += weight * slot
        else:
            for token, posterior in slot.posteriors.items():
                posteriors[token] += weight * posterior
            spoken = weight * (1 - slot.posteriors.get("", 0.0)) + 1e-9
            start, end, mass = start + spoken * slot.start, end + spoken * slot.end, mass + spoken
    return Slot(start / mass, end / mass, dict(posteriors))


@njit(cache=True, nogil=True)
def pair_slots(mismatch: Array, skip_left: Array, skip_right: Array) -> list[tuple[int, int]]:
    """The cheapest pairing of slots; -1 stands opposite a slot that has no partner."""
    rows, columns = mismatch.shape
    cost, move = np.zeros((rows + 1, columns + 1)), np.zeros((rows + 1, columns + 1), np.int8)
    for i in range(rows + 1):
        for j in range(1 if i == 0 else 0, columns + 1):
            both = cost[i - 1, j - 1] + mismatch[i - 1, j - 1] if i and j else np.inf
            down = cost[i - 1, j] + skip_left[i - 1] if i else np.inf
            across = cost[i, j - 1] + skip_right[j - 1] if j else np.inf
            cost[i, j] = min(both, down, across)
            move[i, j] = 3 if both == cost[i, j] else 1 if down == cost[i, j] else 2
    pairs = []
    i, j = rows, columns
    while i or j:
        takes_left, takes_right = move[i, j] & 1, move[i, j] >> 1
        i, j = i - takes_left, j - takes_right
        pairs.append((i if takes_left else -1, j if takes_right else -1))
    return pairs[::-1]
