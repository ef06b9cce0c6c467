"""A recording's transcript as passages whose written words have times."""

from __future__ import annotations

import bisect
import difflib
import math
from collections.abc import Sequence
from dataclasses import replace

from orchestrator.records import Utterance
from orchestrator.retrieval.alternatives import LEAST_COUNT, folded
from orchestrator.retrieval.passages import Turn, Word, split_words
from orchestrator.retrieval.scales import language_of
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import join_tokens

_STORY_PAUSE = 4.0  # seconds without speech, as when music plays, that end a story
_PASSAGE = 45.0  # seconds; a longer story is divided evenly, between segments


def split_stories(utterances: Sequence[Utterance]) -> list[list[Utterance]]:
    """Utterances in order of time, grouped into passages. Those without words are left out."""
    stories: list[list[Utterance]] = []
    end = -math.inf
    for utterance in utterances:
        if not any(folded(token.text) for token in utterance.tokens):
            continue
        if utterance.segment.start - end >= _STORY_PAUSE:
            stories.append([])
        stories[-1].append(utterance)
        end = max(end, utterance.segment.end)
    return [passage for story in stories for passage in _divide(story)]


def _divide(story: list[Utterance]) -> list[list[Utterance]]:
    start = story[0].segment.start
    length = max(max(u.segment.end for u in story) - start, 1.0)
    step = length / math.ceil(length / _PASSAGE)
    passages: dict[int, list[Utterance]] = {}
    place = 0
    for utterance in story:
        middle = (utterance.segment.start + utterance.segment.end) / 2
        place = max(place, int((middle - start) / step))
        passages.setdefault(place, []).append(utterance)
    return list(passages.values())


def timed_turn(utterance: Utterance) -> Turn:
    """Give each written word the time, confidence and alternatives of the tokens that say it."""
    tokens = utterance.tokens
    text = utterance.written or join_tokens(token.text for token in tokens)
    written, lang = split_words(text), language_of(text)
    said = [normalize(word, lang) for word in written]
    places = _places([t for word in said for t in word], ["".join(folded(t.text)) for t in tokens])
    words, done = [], 0
    for word, own in zip(written, said, strict=True):
        first = min(places[done], len(tokens) - 1)
        done += len(own)
        span = tokens[first : max(places[done], first + 1)]
        words.append(Word(word, span[0].start, span[-1].end, min(t.confidence for t in span)))

    starts = [word.start or 0.0 for word in words]
    for slot in utterance.slots:
        place = max(bisect.bisect_right(starts, (slot.start + slot.end) / 2) - 1, 0)
        likely = (token for token, p in slot.posteriors.items() if p >= LEAST_COUNT)
        rivals = [part for token in likely for part in folded(token) if part not in said[place]]
        known = dict.fromkeys([*words[place].alternatives, *rivals])
        words[place] = replace(words[place], alternatives=tuple(known))
    return Turn(utterance.segment.speaker, tuple(words))


def _places(written: list[str], spoken: list[str]) -> list[int]:
    """Where each written token, and then the end, lies among the spoken ones."""
    places = []
    for _, a, b, c, d in difflib.SequenceMatcher(None, written, spoken, False).get_opcodes():
        places += [c + i * (d - c) // (b - a) for i in range(b - a)]
    return [*places, len(spoken)]
