"""A hypothesis's words against a reference, segment by segment as sclite does it."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from orchestrator.errors import CrosspassError
from orchestrator.formats.glm import Glm, Rewriter
from orchestrator.formats.stm import StmLine
from orchestrator.formats.trn import TrnLine
from orchestrator.formats.wording import Word, Wording, parse_wording
from orchestrator.scoring.align import Edit, ErrorCounts, align
from orchestrator.scoring.hypothesis import Heard, Rewrite, assign, timed_words
from orchestrator.scoring.network import EMPTY, Network, Step, align_networks
from orchestrator.scoring.reference import Reference
from orchestrator.scoring.tokens import Conventions, Tokenizer, is_plain

MOST_TOKENS = 100_000  # on either side of a segment
MOST_CELLS = 250_000_000  # the two sides' product, where either has marks; four bytes each

_WORTH_COMPILING = 200_000  # cells, which take as long in Python as numba takes to load
_SUREST = 1 - 1e-7  # confidences are kept this far from 0 and 1, as sclite keeps them


@dataclass(frozen=True)
class Pair:
    """One step of an alignment. The side that has no token is empty.

    That is so of a correct step too, where an optional word is left out.
    """

    edit: Edit
    reference: str
    hypothesis: str
    confidence: float | None


@dataclass(frozen=True)
class ScoredSegment:
    line: StmLine
    pairs: list[Pair]

    @cached_property
    def counts(self) -> ErrorCounts:
        return ErrorCounts.of(pair.edit for pair in self.pairs)


@dataclass(frozen=True)
class WordScore:
    segments: list[ScoredSegment]
    unheard: list[str]  # recordings of which the hypothesis has no word
    cut: Sequence[str] = ()  # the places of the segments that lie only partly in the UEM

    @cached_property
    def counts(self) -> ErrorCounts:
        return sum((segment.counts for segment in self.segments), ErrorCounts())

    def by(self, keys: Callable[[StmLine], Iterable[str]]) -> dict[str, ErrorCounts]:
        """Counts under each key that `keys` gives a segment."""
        groups: dict[str, ErrorCounts] = defaultdict(ErrorCounts)
        for segment in self.segments:
            for key in set(keys(segment.line)) if segment.pairs else ():
                groups[key] += segment.counts
        return dict(sorted(groups.items()))

    def commonest(self, edit: Edit, limit: int) -> list[tuple[tuple[str, str], int]]:
        pairs = (p for segment in self.segments for p in segment.pairs if p.edit == edit)
        return Counter((p.reference, p.hypothesis) for p in pairs).most_common(limit)

    @cached_property
    def cross_entropy(self) -> float | None:
        """NIST's normalised cross entropy: 1 is perfect, 0 no better than a constant confidence.

        None where a token has no confidence from 0 to 1, or all are right, or all wrong.
        """
        heard = [p for segment in self.segments for p in segment.pairs if p.hypothesis]
        right, entropy = sum(pair.edit == "C" for pair in heard), 0.0
        if not 0 < right < len(heard):
            return None
        for pair in heard:
            if pair.confidence is None or not 0 <= pair.confidence <= 1:
                return None
            belief = pair.confidence if pair.edit == "C" else 1 - pair.confidence
            entropy -= math.log(min(max(belief, 1 - _SUREST), _SUREST))
        prior = -sum(n * math.log(n / len(heard)) for n in (right, len(heard) - right))
        return 1 - entropy / prior


def score_words(
    reference: Reference,
    hypothesis: Iterable[Heard],
    unit: str,
    conventions: Conventions | None = None,
) -> WordScore:
    conventions, rows = conventions or Conventions(), list(hypothesis)
    aligner = _Aligner(reference, Tokenizer(conventions, reference.lang, unit))
    kind = "trn" if rows and isinstance(rows[0], TrnLine) else "ctm"
    rewrite = _rewriter(conventions.glm, kind, "hyp")
    segments, unheard, cut = [], [], []
    for track, own in reference.sort(rows).items():
        words, regions = timed_words(own, rewrite), reference.regions.get(track)
        if not own:
            unheard.append(track[0])
        if regions:
            words = [(time, word) for time, word in words if regions.holds(time, time)]
        for line, heard in assign(reference.tracks[track], words):
            if line.ignored:
                continue
            if not regions or regions.holds(line.segment.start, line.segment.end):
                segments.append(aligner.score(line, heard))
            elif line.text and regions.touches(line.segment.start, line.segment.end):
                cut.append(line.place)
    return WordScore(segments, list(dict.fromkeys(unheard)), cut)


def _rewriter(glm: Glm | None, kind: str, side: str) -> Rewrite | None:
    return cache(Rewriter(glm, kind, side).rewrite) if glm else None


class _Aligner:
    """Takes the quickest way that a segment allows."""

    def __init__(self, reference: Reference, tokenizer: Tokenizer) -> None:
        self._tokenizer = tokenizer
        self._marked = reference.kind != "manifests"  # whose text is free of markup
        kind = reference.kind if self._marked else "stm"
        self._rewrite = _rewriter(tokenizer.conventions.glm, kind, "ref")
        self._cells = 0

    def score(self, line: StmLine, heard: Wording) -> ScoredSegment:
        text = self._rewrite(line.text) if self._rewrite else line.text
        marked = self._marked or self._rewrite is not None
        said = parse_wording(text, line.place) if marked else [Word(w) for w in text.split()]
        _check_length(line, said, heard)
        said, heard = self._tokenizer.tokens(said, marked), self._tokenizer.tokens(heard)
        _check_length(line, said, heard)
        if all(map(is_plain, said)) and all(map(is_plain, heard)):
            steps = _align_plain(*([w for w in s if isinstance(w, Word)] for s in (said, heard)))
        else:
            steps = self._align_marked(line, Network.of(said), Network.of(heard))
        pairs = [Pair(edit, one.text, other.text, other.confidence) for edit, one, other in steps]
        return ScoredSegment(line, pairs)

    def _align_marked(self, line: StmLine, said: Network, heard: Network) -> list[Step]:
        if (cells := said.size * heard.size) > MOST_CELLS:
            raise CrosspassError(
                f"{line.place}: the segment and its hypothesis have {said.size:,} and "
                f"{heard.size:,} tokens. With alternatives, optional words or fragments, their "
                f"product may be {MOST_CELLS:,}. Split the segment."
            )
        self._cells += cells
        return align_networks(said, heard, compiled=self._cells > _WORTH_COMPILING)


def _check_length(line: StmLine, said: Wording, heard: Wording) -> None:
    for side, wording in (("segment", said), ("segment's hypothesis", heard)):
        if len(wording) > MOST_TOKENS:
            raise CrosspassError(
                f"{line.place}: the {side} has more than {MOST_TOKENS:,} tokens. "
                "Split the segment, or score a part with uem=."
            )


def _align_plain(said: Sequence[Word], heard: Sequence[Word]) -> list[Step]:
    one, other = iter(said), iter(heard)
    return [
        (edit, EMPTY if edit == "I" else next(one), EMPTY if edit == "D" else next(other))
        for edit in align([word.text for word in said], [word.text for word in heard])
    ]
