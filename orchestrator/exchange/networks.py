"""One transcript, N-best list, lattice or mesh as a confusion network of our tokens."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork, from_lattice, from_nbest
from orchestrator.exchange.lattices import from_htk, stretches
from orchestrator.exchange.phrases import Phrase, bare, language_of, phrases, spoken_form, spread
from orchestrator.formats.htk import HtkLattice
from orchestrator.formats.mesh import Mesh
from orchestrator.formats.nbest import NbestLine
from orchestrator.records import Array, Slot, Token
from orchestrator.text.captions import UNKNOWN

# Of a word without a confidence, and of no word between a transcript's words: about how often
# a recogniser is right. Certainty would outvote every lattice.
USUAL_CONFIDENCE = 0.8
_LEAST_CONFIDENCE = 0.01
_WORD_SECONDS = 0.3  # where nothing gives a time
_NBEST_BEAM = 12.0
_NBEST_CELLS = 2e7  # the words of a list, times those of its longest line


class Timing(IntEnum):
    """What is known of when the words were said."""

    NONE = 0  # their order; the times are made up
    SEGMENT = 1  # they are spread over a segment or a subtitle
    WORD = 2


@dataclass(frozen=True)
class Heard:
    """What one system made of a stretch of one recording."""

    network: ConfusionNetwork
    phrases: tuple[Phrase, ...]  # the likeliest words, as the system wrote them
    timing: Timing

    def warped(self, warp: Callable[[Array], Array], timing: Timing) -> Heard:
        """With `warp` applied to all times. It must keep their order."""
        tokens = [token for phrase in self.phrases for token in phrase.tokens]
        items: list[Slot | Token] = [*self.network.slots, *tokens]
        spans = iter(warp(np.array([(item.start, item.end) for item in items])).clip(0).tolist())
        slots = tuple(
            Slot(start, end, slot.posteriors)
            for slot, (start, end) in zip(self.network.slots, spans, strict=False)
        )
        moved = tuple(
            replace(own, tokens=tuple(Token(token.text, *next(spans)) for token in own.tokens))
            for own in self.phrases
        )
        return Heard(replace(self.network, slots=slots), moved, timing)

    def spread_over(self, start: float, end: float) -> Heard:
        """Fit words that have no times into a segment."""
        length = max((slot.end for slot in self.network.slots), default=0) or 1.0
        return self.warped(lambda times: start + times * (end - start) / length, Timing.SEGMENT)


def hear_words(words: Sequence[Token], lang: str | None, timing: Timing = Timing.WORD) -> Heard:
    found = phrases(words, lang or language_of(word.text for word in words))
    slots = tuple(
        Slot(token.start, token.end, {token.text: max(token.confidence, _LEAST_CONFIDENCE)})
        for phrase in found
        for token in phrase.tokens
    )
    return Heard(ConfusionNetwork(slots, USUAL_CONFIDENCE), tuple(found), timing)


def hear_nbest(lines: Sequence[NbestLine], lang: str | None, lm_weight: float) -> Heard:
    """Posteriors follow the scores divided by `lm_weight`. A list of one line is a transcript."""
    if not lines:
        return hear_words([], lang)
    ranked = sorted(lines, key=lambda line: -line.score)
    longest = max(1, *(len(line.words) for line in lines))
    ranked = ranked[: int(_NBEST_CELLS / longest**2)]
    timing = Timing.WORD if all(line.backtrace or not line.words for line in lines) else Timing.NONE

    def words(line: NbestLine) -> list[Token]:
        if timing == Timing.NONE:
            return spread(line.words, 0.0, _WORD_SECONDS * longest, USUAL_CONFIDENCE)
        pairs = zip(line.words, line.backtrace, strict=True)
        return [Token(word, trace.start, trace.end, USUAL_CONFIDENCE) for word, trace in pairs]

    if len(ranked) == 1:
        return hear_words(words(ranked[0]), lang, timing)
    lang = lang or language_of(ranked[0].words)
    entries = [
        ([token for own in phrases(words(line), lang) for token in own.tokens], score)
        for line in ranked
        if (score := (line.score - ranked[0].score) / lm_weight) > -_NBEST_BEAM
    ]
    return Heard(from_nbest(entries), tuple(phrases(words(ranked[0]), lang)), timing)


def hear_lattice(htk: HtkLattice, lang: str | None, where: str) -> Heard:
    lattice, weights = from_htk(htk, where, _WORD_SECONDS)
    lang = lang or language_of(lattice.words)
    slots: list[Slot] = []
    best: list[Token] = []
    for part in stretches(lattice, *weights):
        for arc in part.best_arcs(part.scores(*weights)):
            start, end = part.times[[part.source[arc], part.target[arc]]].tolist()
            best.append(Token(part.words[part.word[arc]], start, end))
        words = tuple(" ".join(spoken_form(bare(word), lang)) for word in part.words)
        slots += from_lattice(replace(part, words=words), *weights).slots
    timing = Timing.WORD if any(htk.times) else Timing.NONE
    return Heard(ConfusionNetwork(tuple(slots)), tuple(phrases(best, lang)), timing)


def hear_mesh(mesh: Mesh, lang: str | None) -> Heard:
    """A slot becomes as many as its longest word has tokens. One without times lies in a gap."""
    lang = lang or language_of(word for slot in mesh.slots for word in slot.posteriors)
    timing = Timing.WORD if any(slot.span for slot in mesh.slots) else Timing.NONE
    slots: list[Slot] = []
    best: list[Token] = []
    end = next((slot.span[0] for slot in mesh.slots if slot.span), 0.0)
    for slot in mesh.slots:
        spoken = {word: spoken_form(bare(word), lang) for word in slot.posteriors}
        if not (size := max(map(len, spoken.values()), default=0)):
            continue
        said = sum(share for word, share in slot.posteriors.items() if spoken[word])
        start, end = slot.span or (end, end + (timing == Timing.NONE) * said * _WORD_SECONDS)
        likeliest = max(slot.posteriors, key=slot.posteriors.__getitem__)
        best.append(Token(likeliest, start, end))
        step = (end - start) / (len(spoken[likeliest]) or size)
        for place in range(size):
            shares: dict[str, float] = defaultdict(float)
            for word, share in slot.posteriors.items():
                if word != UNKNOWN or word == likeliest:  # else it stands for unnamed rivals
                    shares["".join(spoken[word][place : place + 1])] += share
            first, last = (min(start + step * (place + i), end) for i in (0, 1))
            slots.append(Slot(first, last, dict(shares)))
    return Heard(ConfusionNetwork(tuple(slots)), tuple(phrases(best, lang)), timing)


def joined(parts: Sequence[Heard]) -> Heard:
    """Stretches of one recording, in the order of time."""
    parts = [part for part in parts if part.network.slots] or parts[:1]
    parts = sorted(parts, key=lambda p: min((s.start for s in p.network.slots), default=math.inf))
    slots = tuple(slot for part in parts for slot in part.network.slots)
    gap = sum(part.network.gap for part in parts) / len(parts)
    written = tuple(phrase for part in parts for phrase in part.phrases)
    return Heard(ConfusionNetwork(slots, gap), written, min(part.timing for part in parts))
