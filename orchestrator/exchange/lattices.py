"""Between our lattices and HTK's."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from orchestrator.decoding.lattice import Lattice
from orchestrator.errors import CrosspassError
from orchestrator.formats.htk import HtkLattice, Link, outer_nodes
from orchestrator.formats.numbers import LOG_ZERO
from orchestrator.records import Array

_BEAM = 12.0
_STRETCH = 100  # a long lattice is cut after this many arcs of its best path, or up to twice that


def to_htk(
    lattice: Lattice, name: str, start: float, lm_weight: float, word_penalty: float
) -> HtkLattice:
    """With times counted from `start`."""
    words = [lattice.words[word] for word in lattice.word]
    columns = lattice.source.tolist(), lattice.target.tolist(), words
    links = list(map(Link, *columns, lattice.acoustic.tolist(), lattice.language.tolist()))
    times = (lattice.times - start).clip(0).tolist()
    return HtkLattice(name, times, links, lm_weight, -word_penalty * lm_weight, 0, len(times) - 1)


def from_htk(
    htk: HtkLattice, where: str, word_seconds: float
) -> tuple[Lattice, tuple[float, float]]:
    """The lattice, with the `lm_weight` and `word_penalty` that score it.

    Where no node has a time, a word takes `word_seconds`.
    """
    links, lm_weight, penalty = htk.links, htk.lm_scale, htk.word_penalty
    if any(link.posterior for link in links) and not any(link.language for link in links):
        links, lm_weight, penalty = _by_posterior(links), 1.0, 0.0
    elif lm_weight <= 0:
        links, lm_weight = [link._replace(language=0.0) for link in links], 1.0
    first, last = len(htk.times), len(htk.times) + 1
    starts, ends = outer_nodes(htk)
    links = links + [Link(first, node, "", 0.0, 0.0) for node in starts]
    links += [Link(node, last, "", 0.0, 0.0) for node in ends]
    given = [*htk.times, None, None]
    order = _in_order(links, len(given), where)
    times, reached = np.zeros(len(given)), np.zeros(len(given), bool)
    times[first], reached[first] = min((htk.times[node] or 0 for node in starts), default=0), True
    step = 0.0 if any(given) else word_seconds
    for link in order:
        if reached[link.source]:
            reached[link.target] = True
            guess = max(times[link.target], times[link.source] + step * bool(link.word))
            times[link.target] = max(given[link.target] or guess, times[link.source])
    if not reached[last]:
        raise CrosspassError(f"{where}: no path joins the start to the end. Check start= and end=.")
    return _numbered([link for link in order if reached[link.source]], times, last), (
        lm_weight,
        -penalty / lm_weight,
    )


def stretches(lattice: Lattice, lm_weight: float, word_penalty: float) -> Iterator[Lattice]:
    """The lattice in parts of bounded length, cut at nodes of the best path that few arcs pass."""
    lattice = lattice.pruned(lattice.scores(lm_weight, word_penalty), _BEAM)
    path = lattice.target[lattice.best_arcs(lattice.scores(lm_weight, word_penalty))]
    size = len(lattice.times)
    left = np.bincount(lattice.source + 1, minlength=size)
    passing = np.cumsum(left - np.bincount(lattice.target, minlength=size))[path]
    first = done = 0
    while len(path) - done > 2 * _STRETCH:
        done += _STRETCH + int(passing[done + _STRETCH : done + 2 * _STRETCH].argmin())
        yield lattice.between(first, path[done])
        first = path[done]
    yield lattice.between(first, size - 1)


def _by_posterior(links: Sequence[Link]) -> list[Link]:
    """Scores under which each link has its posterior: its share of what leaves its source."""
    leaving: dict[int, float] = defaultdict(float)
    for link in links:
        leaving[link.source] += max(link.posterior or 0.0, 0.0)

    def score(link: Link) -> float:
        if link.posterior is None:
            return 0.0
        return math.log(link.posterior / leaving[link.source]) if link.posterior > 0 else LOG_ZERO

    return [link._replace(acoustic=0.0, language=score(link)) for link in links]


def _in_order(links: Sequence[Link], nodes: int, where: str) -> list[Link]:
    """Each link after all that enter its source."""
    leaving: list[list[Link]] = [[] for _ in range(nodes)]
    waiting = [0] * nodes
    for link in links:
        leaving[link.source].append(link)
        waiting[link.target] += 1
    ready, order = [node for node in range(nodes) if not waiting[node]], []
    while ready:
        for link in leaving[ready.pop()]:
            order.append(link)
            waiting[link.target] -= 1
            if not waiting[link.target]:
                ready.append(link.target)
    if len(order) < len(links):
        raise CrosspassError(f"{where}: the links form a loop. Give a lattice, not a grammar.")
    return order


def _numbered(links: Sequence[Link], times: Array, last: int) -> Lattice:
    """From links in order. Those that do not lead to `last` are left out."""
    alive = {last}
    kept = []
    for link in reversed(links):
        if link.target in alive:
            alive.add(link.source)
            kept.append(link)
    kept.reverse()
    nodes = [*dict.fromkeys(link.source for link in kept), last]
    number = {node: index for index, node in enumerate(nodes)}
    words = {"": 0}
    rows = [
        (number[k.source], number[k.target], words.setdefault(k.word, len(words))) for k in kept
    ]
    scores = np.array([(link.acoustic, link.language) for link in kept], np.float32)
    return Lattice(tuple(words), times[nodes], *np.array(rows, np.int32).T.copy(), *scores.T.copy())
