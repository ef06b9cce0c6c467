"""Dividing written words into subtitles that can be read in time."""

from __future__ import annotations

import itertools
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from orchestrator.formats.srt import Cue, speaker_label
from orchestrator.pipeline.written import Word, join_words
from orchestrator.text.script import to_simplified
from orchestrator.text.sentences import ends_in_abbreviation

LINE_COLUMNS = 42  # a Chinese character takes two
CHINESE_LINE_COLUMNS = 36
LONGEST = 7.0  # seconds
SHORTEST = 1.0  # seconds, where the next cue leaves room
_LONG_PAUSE = 1.5  # seconds; no cue spans one
_LEANING = frozenset(
    [
        "a",
        "an",
        "the",
        "of",
        "to",
        "in",
        "on",
        "at",
        "for",
        "by",
        "with",
        "from",
        "and",
        "or",
        "but",
        "my",
        "your",
        "his",
        "its",
        "our",
        "their",
    ]
)


def columns(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def make_cues(turns: Sequence[tuple[str, Sequence[Word]]], lang: str) -> list[Cue]:
    """Cues of one or two lines, in order of time, from each segment's speaker and words."""
    cues: list[Cue] = []
    for speaker, words in turns:
        changed = not cues or cues[-1].speaker != speaker
        cues += _divide(words, speaker, changed, lang)
    cues.sort(key=lambda cue: cue.start)
    limits = [cue.start for cue in cues[1:]] + [math.inf]
    return [
        replace(cue, end=max(min(max(cue.end, cue.start + SHORTEST), limit), cue.start + 0.01))
        for cue, limit in zip(cues, limits, strict=False)
    ]


def _divide(words: Sequence[Word], speaker: str, changed: bool, lang: str) -> list[Cue]:
    """The cheapest division: few cues, none very short, and breaks where a reader expects them."""
    width = CHINESE_LINE_COLUMNS if lang == "zh" else LINE_COLUMNS
    label = min(columns(speaker_label(speaker)), width // 2) if changed else 0
    costs = _break_costs(words, lang)
    edges = [0, *itertools.accumulate(columns(word.text) + word.spaced for word in words)]

    def span(first: int, last: int) -> int:
        return edges[last] - edges[first] - words[first].spaced + (label if first == 0 else 0)

    def wrap(first: int, last: int) -> tuple[float, int]:
        """The cost of the best line break and where it is; `last` for a single line."""
        if span(first, last) <= width or last == first + 1:
            return 0.0, last
        options = [
            (0.4 * costs[at] + abs(span(first, at) - span(at, last)) / width, at)
            for at in range(first + 1, last)
            if max(span(first, at), span(at, last)) <= width
        ]
        return min(options, default=(math.inf, last))

    best: list[tuple[float, int, int]] = [(0.0, 0, 0)]  # cost, first word, line break
    for last in range(1, len(words) + 1):
        options = []
        for first in reversed(range(last)):
            duration = words[last - 1].end - words[first].start
            if first < last - 1 and (
                duration > LONGEST
                or span(first, last) > 2 * width + 1
                or words[first + 1].start - words[first].end > _LONG_PAUSE
            ):
                break
            cost, at = wrap(first, last)
            cost += 1 + costs[last] + 3 * max(0.0, 1.5 - duration)
            cost += 1.5 * costs[first + 1 : last].count(0)  # sentences that end within the cue
            options.append((best[first][0] + cost, first, at))
        best.append(min(options))
    cues, last = [], len(words)
    while last:
        _, first, at = best[last]
        lines = tuple(join_words(part) for part in (words[first:at], words[at:last]) if part)
        start, end = words[first].start, words[last - 1].end
        cues.append(Cue(start, end, speaker, lines, changed and first == 0))
        last = first
    return cues[::-1]


def _break_costs(words: Sequence[Word], lang: str) -> list[float]:
    """(words + 1,) the cost of a break before each word: 0 between sentences."""
    inside = _inside_chinese_words(words) if lang == "zh" else set()
    costs = [0.0]
    for index, (word, following) in enumerate(itertools.pairwise(words), 1):
        text = word.text.rstrip("\"'”’)）」』》")
        is_title = text.endswith(".") and ends_in_abbreviation(text[:-1])
        if text.endswith(tuple(".!?。！？")) and not is_title:
            costs.append(0.0)
        elif text.endswith(tuple(",;:…—，、；：")):
            costs.append(1.0)
        elif index in inside or is_title or following.text[0] in "的了着":
            costs.append(10.0)
        else:
            pause = min(max(following.start - word.end, 0.0), 0.5)
            costs.append(4 - 5 * pause + 2 * (text.lower() in _LEANING))
    return [*costs, 0.0]


def _inside_chinese_words(words: Sequence[Word]) -> set[int]:
    import rjieba

    text = to_simplified("".join(word.text for word in words))
    ends = set(itertools.accumulate(map(len, rjieba.cut(text))))
    offsets = itertools.accumulate(len(word.text) for word in words)
    return {index for index, offset in enumerate(offsets, 1) if offset not in ends}
