"""The vote in each column of an alignment."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from orchestrator.combination.alignment import Column, align_systems, mean_span
from orchestrator.combination.clocks import on_one_clock
from orchestrator.decoding.confusion import ConfusionNetwork
from orchestrator.exchange.networks import Heard
from orchestrator.records import Array, Slot

_SILENCE = 0.9  # of a vote for no word: a word that is heard is better evidence than one missed
_FILLERS = frozenset({"uh", "um", "er", "ah", "eh", "mm", "hmm", "呃", "嗯", "诶"})
_MANY_FILLERS = 10  # a system with under a tenth of another's this many does not write them
_FAMILIARITY = 0.02  # the exponent of a word's counts, small enough to decide only near ties
_UNSEEN = 0.1  # the count of a word on which the systems never agreed


@dataclass(frozen=True)
class Ballot:
    """One recording's systems, on one clock and aligned."""

    systems: tuple[Heard, ...]
    columns: list[Column]
    choices: list[tuple[str, ...]]  # each column's tokens, beginning with ""
    votes: Array  # (all columns' choices, systems)

    @classmethod
    def of(cls, systems: Sequence[Heard]) -> Ballot:
        systems = on_one_clock(systems)
        columns = align_systems([heard.network.slots for heard in systems])
        leaders = [tuple(map(likeliest, column)) for column in columns]
        fillers = [sum(row[i] in _FILLERS for row in leaders) for i in range(len(systems))]
        deaf = [max(fillers) >= _MANY_FILLERS and count * 10 < max(fillers) for count in fillers]
        choices, blocks = [], [np.zeros((0, len(systems)), np.float32)]
        for column, row in zip(columns, leaders, strict=True):
            only_fillers = set(row) - {""} <= _FILLERS and any(row)
            votes: dict[str, Array] = defaultdict(lambda: np.zeros(len(systems), np.float32))
            for index, slot in enumerate(column):
                silent = not slot and not (only_fillers and deaf[index])
                votes[""][index] = silent * _SILENCE * systems[index].network.gap
                for token, posterior in slot.posteriors.items() if slot else ():
                    votes[token][index] = posterior
            choices.append(tuple(votes))
            blocks.append(np.array(list(votes.values())))
        if len(systems) > 1:
            _favour_familiar(leaders, choices, blocks[1:])
        return cls(tuple(systems), columns, choices, np.concatenate(blocks))

    def count(self, weights: Sequence[float]) -> ConfusionNetwork:
        """The network of the weighted votes. A slot has the times of its likeliest token."""
        totals = iter((self.votes @ np.array(weights)).tolist())
        slots = []
        for column, tokens in zip(self.columns, self.choices, strict=True):
            votes = {token: vote for token in tokens if (vote := next(totals)) > 0}
            if not (words := [token for token in votes if token]):
                continue
            voters = [(slot, w) for slot, w in zip(column, weights, strict=True) if slot and w]
            # The rivals that several systems leave unnamed are seldom the same one.
            unnamed = sum(w * max(1 - sum(s.posteriors.values()), 0) for s, w in voters) / len(
                voters
            )
            total = sum(votes.values()) + unnamed
            span = self._span(column, max(words, key=votes.__getitem__))
            slots.append(Slot(*span, {token: vote / total for token, vote in votes.items()}))
        return ConfusionNetwork(tuple(slots))

    def _span(self, column: Column, token: str) -> tuple[float, float]:
        """The mean times of the best timed systems, of those that have the token if any has."""
        ranked = [
            ((heard.timing, token in slot.posteriors), slot)
            for slot, heard in zip(column, self.systems, strict=True)
            if slot
        ]
        best = max(rank for rank, _ in ranked)
        return mean_span(tuple(slot for rank, slot in ranked if rank == best))


def likeliest(slot: Slot | None) -> str:
    return max(slot.posteriors, key=slot.posteriors.__getitem__) if slot else ""


def _favour_familiar(
    leaders: Sequence[tuple[str, ...]], choices: Sequence[tuple[str, ...]], blocks: Sequence[Array]
) -> None:
    """Tilt rival words toward those that all systems heard elsewhere, and beside these words."""
    usual = [Counter(row).most_common(1)[0][0] for row in leaders]
    agreed = [
        row[0] if len(set(row)) == 1 else "" for row, u in zip(leaders, usual, strict=True) if u
    ]
    words, pairs = Counter(agreed), Counter(pairwise(agreed))
    said, place = ["<s>", *filter(None, usual), "</s>"], 0
    for token, tokens, block in zip(usual, choices, blocks, strict=True):
        before, after = said[place], said[place + 1 + bool(token)]
        place += bool(token)
        if len(tokens) > 2:
            counts = [
                (words[t] + _UNSEEN) * (pairs[before, t] + 1) * (pairs[t, after] + 1)
                for t in tokens[1:]
            ]
            tilted = block[1:] * np.array(counts)[:, None] ** _FAMILIARITY
            block[1:] = tilted * block[1:].sum() / (tilted.sum() or 1)
