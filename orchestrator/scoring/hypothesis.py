"""Which words of a hypothesis belong to which segment of the reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from orchestrator.formats.ctm import CtmChoice, CtmLine
from orchestrator.formats.stm import StmLine
from orchestrator.formats.trn import TrnLine
from orchestrator.formats.wording import NOTHING, Choice, Word, Wording, parse_wording

Heard = CtmLine | CtmChoice | TrnLine
Timed = tuple[float, Word | Choice]  # with the time of its middle
Rewrite = Callable[[str], str]


def timed_words(rows: Sequence[Heard], rewrite: Rewrite | None) -> list[Timed]:
    """One track's words in time order, after any GLM rules."""
    rows = sorted(rows, key=lambda row: 0 if isinstance(row, TrnLine) else row.start)
    return [timed for row in rows for timed in _timed(row, rewrite)]


def _timed(row: Heard, rewrite: Rewrite | None) -> list[Timed]:
    if isinstance(row, TrnLine):
        text = rewrite(row.text) if rewrite else row.text
        return [(0, item) for item in parse_wording(text, row.place)]
    if isinstance(row, CtmChoice):
        # Alternatives stay together, and go where the latest of their words goes.
        options = [timed_words(option, rewrite) for option in row.options]
        middle = max((time for option in options for time, _ in option), default=0)
        return [(middle, Choice([[item for _, item in o] or [Word(NOTHING)] for o in options]))]
    if not rewrite or (text := rewrite(row.word)) == row.word:
        return [((row.start + row.end) / 2, Word(row.word, row.confidence))]
    # The words that a rule makes share the time, to the millisecond as csrfilt writes it.
    items = parse_wording(text, row.place, row.confidence)
    timed: list[Timed] = []
    for number, item in enumerate(items):
        share = (row.end - row.start) / len(items)
        last = share / (max(map(len, item.options)) if isinstance(item, Choice) else 1)
        start = row.start + share * (number + 1) - last
        timed.append((round(start, 3) + round(last, 3) / 2, item))
    return timed


def assign(lines: Sequence[StmLine], words: Sequence[Timed]) -> Iterator[tuple[StmLine, Wording]]:
    """Each segment takes the words whose middle comes before its end; the last takes the rest.

    So a word between two segments is never lost: it goes to the later one.
    """
    taken = 0
    for line in lines[:-1]:
        first = taken
        # sclite holds a segment's times in single precision, which settles exact ties.
        end = float(np.float32(line.segment.end))
        while taken < len(words) and words[taken][0] < end:
            taken += 1
        yield line, [item for _, item in words[first:taken]]
    yield lines[-1], [item for _, item in words[taken:]]
