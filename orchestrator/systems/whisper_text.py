"""From Whisper's pieces to each segment's written text and its timed, spoken-form tokens."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork, Slot, from_nbest
from orchestrator.lexicon.lexicon import UNKNOWN
from orchestrator.records import Segment
from orchestrator.systems.whisper_search import GAP, Heard, Reading, offsets
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import HAN

_UNIT = re.compile(rf"\s*(?:[{HAN}]|[^\s{HAN}]+)")
_SOUND = re.compile(r"\[[^\]]*\]|\([^)]*\)|（[^）]*）|\*[^*]*\*|[♪♫]")  # [Music], (applause)
_STOPS = tuple(".?!。？！")
_CLOSERS = "\"'”’」』)）"
_LEAST_POSTERIOR = 1e-5
_TRAILING_MARKS = re.compile(r"(?<=\w)\W+$")


@dataclass(frozen=True)
class Unit:
    """A written word with its punctuation, or a Han character, at its time in the window."""

    text: str  # with the space before it
    start: float
    end: float
    probability: float
    rivals: dict[str, float]  # what else Whisper might have written, and how probably

    @property
    def is_word(self) -> bool:
        return any(map(str.isalnum, self.text))

    @property
    def middle(self) -> float:
        """A time within the word. The alignment counts a pause to the word after it."""
        return max((self.start + self.end) / 2, self.end - 0.35)


@dataclass(frozen=True)
class Transcript:
    """Whisper's result for one segment."""

    written: str
    network: ConfusionNetwork
    logprob: float  # the mean over its units


def transcripts(
    heard: Heard, window: Sequence[Segment], pieces: Sequence[bytes]
) -> list[Transcript]:
    """Share a window's readings out among its segments."""
    shares = [
        divide(_units(reading, pieces, heard if rank == 0 else None), window)
        for rank, reading in enumerate(heard.readings)
    ]
    results = []
    for segment, begin, lists in zip(
        window, offsets(window), zip(*shares, strict=True), strict=True
    ):
        networks = [_network(units, heard.lang, segment, begin) for units in lists]
        if len(networks) > 1:
            scored = zip(networks, heard.readings, strict=True)
            networks = [from_nbest([(network.best(), r.score) for network, r in scored])]
        written = "".join(unit.text for unit in lists[0]).strip()
        if not normalize(_SOUND.sub(" ", written), heard.lang):
            written, networks = "", [ConfusionNetwork()]
        logprob = sum(math.log(unit.probability) for unit in lists[0]) / max(len(lists[0]), 1)
        results.append(Transcript(written, networks[0], logprob))
    return results


def divide(units: Sequence[Unit], window: Sequence[Segment]) -> list[Sequence[Unit]]:
    """Cut at each gap of the window, preferring punctuation where the times leave doubt."""
    cuts = [0]
    for begin in offsets(window)[1:]:
        places = range(cuts[-1], len(units) + 1)
        costs = [_cut_cost(units, place, begin - GAP / 2) for place in places]
        cuts.append(places[int(np.argmin(costs))])
    return [units[first:last] for first, last in zip(cuts, [*cuts[1:], len(units)], strict=True)]


def _cut_cost(units: Sequence[Unit], place: int, gap: float) -> float:
    """Roughly the seconds of speech that a cut before `place` puts on the wrong side of a gap."""
    before, after = units[max(place - 2, 0) : place], units[place : place + 2]
    if before and after and not after[0].is_word and after[0].text[0] != " ":
        return math.inf  # punctuation stays with the word before it
    late = max((unit.middle - gap for unit in before if unit.is_word), default=0.0)
    early = max((gap - unit.middle for unit in after if unit.is_word), default=0.0)
    ending = before[-1].text.rstrip(_CLOSERS) if before and after else "."
    doubt = 0.0 if ending.endswith(_STOPS) else 0.4 if ending[-1:].isalnum() else 0.1
    return max(late, 0) + max(early, 0) + doubt


def _units(reading: Reading, pieces: Sequence[bytes], heard: Heard | None) -> list[Unit]:
    """`heard` gives the probabilities of the best reading."""
    parts = [pieces[piece] for piece in reading.pieces]
    raw, edges = b"".join(parts), np.cumsum([0, *map(len, parts)])
    units, first = [], 0
    for escaped in _UNIT.findall(raw.decode(errors="surrogateescape")):
        own = escaped.encode(errors="surrogateescape")
        last = first + len(own)
        low, high = np.searchsorted(edges, [first, last - 1], side="right") - 1
        probability, rivals = 1.0, defaultdict[str, float](float)
        # The step after the unit's last piece may have made a longer word of it.
        for step in range(low, high + 2) if heard else ():
            assert heard
            chosen = reading.pieces[step] if step < len(parts) else -1
            for rival, logprob in zip(heard.rivals[step], heard.rival_logprobs[step], strict=True):
                share = probability * math.exp(logprob)
                if rival != chosen and share > _LEAST_POSTERIOR:
                    other = _first_unit((raw[: edges[step]] + pieces[rival])[first:])
                    if step <= high or other != _first_unit(own):
                        rivals[other] += share
            if step <= high:
                probability *= math.exp(heard.logprobs[step])
        if text := own.decode(errors="ignore"):
            sounded = min(first + len(_TRAILING_MARKS.sub("", text).encode()), last)
            start, end = np.interp([first, sounded], edges, reading.times).tolist()
            units.append(Unit(text, start, end, probability, _whole_words(text, rivals)))
        first = last
    return units


def _first_unit(raw: bytes) -> str:
    match = _UNIT.match(raw.decode(errors="ignore"))
    return match[0] if match else ""


def _whole_words(text: str, rivals: dict[str, float]) -> dict[str, float]:
    """Without the pieces that would have continued the word before."""
    spaced = text[0] == " " and text.isascii()
    return {r: p for r, p in rivals.items() if r and not (spaced and r[0] != " " and r.isascii())}


@lru_cache(1 << 16)
def _spoken(text: str, lang: str) -> tuple[str, ...]:
    return tuple(normalize(text, lang))


def _network(units: Sequence[Unit], lang: str, segment: Segment, begin: float) -> ConfusionNetwork:
    """A slot for each token. Numbers are read in their context, and rivals each on their own.

    "<unk>" holds the probability of all that is not listed, such as half a rare character.
    """
    alone: list[tuple[str, Slot]] = []
    for index, unit in enumerate(units):
        tokens = _spoken(unit.text, lang)
        following = _spoken(units[index + 1].text, lang)[:1] if index + 1 < len(units) else ()
        start, end = (
            min(max(time - begin, 0), segment.duration) + segment.start
            for time in (unit.start, unit.end)
        )
        start = max(start, end - sum(0.4 + 0.08 * len(token) for token in tokens))
        times = np.linspace(start, end, len(tokens) + 1).tolist()
        for place, token in enumerate(tokens):
            shares = defaultdict(float, {token: unit.probability})
            for rival, share in unit.rivals.items():
                # Punctuation would only have put this token off, and the next word skipped it.
                other = _spoken(rival, lang)[place : place + 1] or (token,)
                shares["" if other == following != (token,) else other[0]] += share
            shares[UNKNOWN] = 1 - sum(shares.values())
            alone.append((token, Slot(times[place], times[place + 1], _led_by(token, shares))))

    tokens = tuple(normalize("".join(unit.text for unit in units), lang))
    matcher = SequenceMatcher(None, [token for token, _ in alone], tokens, autojunk=False)
    slots: list[Slot] = []
    for kind, low, high, first, last in matcher.get_opcodes():
        replaced = [slot for _, slot in alone[low:high]]
        if kind == "equal":
            slots += replaced
            continue
        start = replaced[0].start if replaced else slots[-1].end if slots else segment.start
        times = np.linspace(
            start, replaced[-1].end if replaced else start, last - first + 1
        ).tolist()
        sure = min((max(slot.posteriors.values()) for slot in replaced), default=1.0)
        for place, token in enumerate(tokens[first:last]):
            shares = defaultdict(float, {token: sure, UNKNOWN: 1 - sure})
            slots.append(Slot(times[place], times[place + 1], _led_by(token, shares)))
    return ConfusionNetwork(tuple(slots))


def _led_by(token: str, shares: dict[str, float]) -> dict[str, float]:
    """Posteriors in which `token` stays first: a rival may be just the beginning of a word."""
    kept = {text: share for text, share in shares.items() if share > 0 and text != token}
    kept[token] = max(shares[token], 1.01 * max(kept.values(), default=_LEAST_POSTERIOR))
    total = sum(kept.values())
    return {text: share / total for text, share in kept.items()}
