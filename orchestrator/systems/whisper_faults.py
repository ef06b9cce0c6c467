"""Telling when Whisper has looped, skipped speech, translated, or made words up."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import Enum

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork
from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.records import Array
from orchestrator.systems.whisper_text import Transcript
from orchestrator.text.tokens import HAN

_SILENCE = 3e-4  # peak amplitude, -70 dB
_NO_SPEECH = 0.6
_UNSURE = -1.0  # mean log probability of a word or character
_GUESSED = -4.0  # likewise; music and noise give a word or two this improbable
_FASTEST = 11.0  # tokens a second
_SLOWEST = 4.0  # letters a second, where a Han character counts for three
_LEAST_SPARSE = 2.0  # seconds in which so few letters are suspect
_LOOP_TOKENS = 12  # a loop has three turns or more, and this many tokens; people repeat less
_WRITTEN_TOKEN = re.compile(rf"\W*?(?:[{HAN}]|[^\W{HAN}]+)[^\w\s]*")


class Fault(Enum):
    SILENT = "there is no signal"
    INVENTED = "Whisper guesses, or hears no speech and writes little or unsurely"
    LOOP = "a phrase repeats, or there are more words than anyone can say"
    FOREIGN = "the segment is in another language than its window"
    SPARSE = "there are too few words for the time"


def fault_of(found: Transcript, samples: Array, no_speech: float, foreign: bool) -> Fault | None:
    seconds = len(samples) / SAMPLE_RATE
    tokens = [token.text for token in found.network.best()]
    letters = sum(3 if re.match(f"[{HAN}]", token) else len(token) for token in tokens)
    sparse = letters < _SLOWEST * seconds and seconds >= _LEAST_SPARSE
    looping = len(first_turns(tokens)) < len(tokens) or len(tokens) > _FASTEST * (seconds + 0.5)
    if np.abs(samples).max(initial=0) < _SILENCE:
        return Fault.SILENT
    doubtful = sparse or looping or found.logprob < _UNSURE
    if (no_speech > _NO_SPEECH and doubtful) or found.logprob < _GUESSED:
        return Fault.INVENTED
    if looping:
        return Fault.LOOP
    if foreign:
        return Fault.FOREIGN
    return Fault.SPARSE if sparse else None


def first_turns(tokens: Sequence[str]) -> list[int]:
    """The places of the tokens that stay when each loop is cut down to its first turn."""
    kept: list[int] = []
    place = 0
    while place < len(tokens):
        for period in range(1, (len(tokens) - place) // 3 + 1):
            end = place + period
            while end < len(tokens) and tokens[end] == tokens[end - period]:
                end += 1
            if end - place >= max(3 * period, _LOOP_TOKENS):
                kept += range(place, place + period)
                place = end
                break
        else:
            kept.append(place)
            place += 1
    return kept


def without_loops(found: Transcript) -> tuple[str, ConfusionNetwork]:
    slots = [s for s in found.network.slots if max(s.posteriors, key=s.posteriors.__getitem__)]
    kept = first_turns([token.text for token in found.network.best()])
    words = _WRITTEN_TOKEN.findall(found.written)
    kept_words = first_turns([re.sub(r"\W", "", word.lower()) for word in words])
    written = "".join(words[place] for place in kept_words).strip()
    return written, ConfusionNetwork(tuple(slots[place] for place in kept))
