"""What a search shows: hits with summaries, and a passage's transcript. The API sends these."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from orchestrator.retrieval.index import Index
from orchestrator.retrieval.matches import match_words, read_word
from orchestrator.retrieval.passages import Passage, Word
from orchestrator.retrieval.query import Query
from orchestrator.retrieval.ranking import Ranker
from orchestrator.retrieval.scales import WORDS
from orchestrator.retrieval.summary import Candidate, summarise

_MARKED = 0.25  # a match with less than this share of the best one's weight is not shown
_LONE = 0.3  # a character is rare as a word of its own, yet tells little
_DOUBTFUL = 0.5  # confidence
_CLAUSE_END = re.compile(r"[,.;:!?，。；：！？]\W*$")


@dataclass(frozen=True)
class Piece:
    text: str
    match: bool


@dataclass(frozen=True)
class Hit:
    """Times are seconds from the start of the recording, and null for a text."""

    id: str
    source: str
    passage: int
    score: float
    start: float | None
    end: float | None
    at: float | None  # when the best match is said
    speakers: list[str]
    summary: list[Piece]


@dataclass(frozen=True)
class ShownWord:
    text: str
    start: float | None
    end: float | None
    confidence: float
    doubtful: bool
    match: bool


@dataclass(frozen=True)
class ShownTurn:
    speaker: str
    words: list[ShownWord]


@dataclass(frozen=True)
class ShownPassage:
    source: str
    passage: int
    passages: int
    language: str
    audio: bool  # there is a recording to play
    turns: list[ShownTurn]


def find_hits(ranker: Ranker, text: str, limit: int) -> list[Hit]:
    """The best passages, without those that share only a stray sound or character."""
    query, index = ranker.parse(text), ranker.index
    hits = []
    for score, address in ranker.rank(query, limit):
        passage = index.passage(address)
        words, candidates = _weigh(index, query, passage)
        best = max(range(len(words)), key=lambda i: candidates[i].relevance)
        if candidates[best].relevance:
            where = passage.id, passage.source, passage.number
            times = words[0].start, words[-1].end, words[best].start
            speakers = list(dict.fromkeys(turn.speaker for turn in passage.turns if turn.speaker))
            hits.append(Hit(*where, round(score, 4), *times, speakers, _summary(words, candidates)))
    return hits


def show_passage(ranker: Ranker, passage: Passage, text: str) -> ShownPassage:
    """The transcript, with the words marked that match the query `text`."""
    marks = (bool(c.relevance) for c in _weigh(ranker.index, ranker.parse(text), passage)[1])
    turns = [
        ShownTurn(turn.speaker, [_shown(word, next(marks)) for word in turn.words])
        for turn in passage.as_turns()
    ]
    playable = passage.audio is not None
    return ShownPassage(
        passage.source, passage.number, passage.count, passage.lang, playable, turns
    )


def _shown(word: Word, match: bool) -> ShownWord:
    doubtful = word.confidence < _DOUBTFUL
    return ShownWord(word.text, word.start, word.end, word.confidence, doubtful, match)


def _weigh(index: Index, query: Query, passage: Passage) -> tuple[list[Word], list[Candidate]]:
    """The passage's words in one run, and what each is worth to a summary."""
    words: list[Word] = []
    for turn in passage.as_turns():
        first = turn.words[0]
        words += [replace(first, text=" " * bool(words) + first.text), *turn.words[1:]]
    readings = [read_word(word.text.strip(), passage.lang) for word in words]
    terms = [reading.terms[0] if reading.terms else "" for reading in readings]
    rarities = [index.idf(WORDS, term) for term in terms]
    matches = match_words(query, words, readings)
    weights = [
        match and match * rarity * (_LONE if len(reading.characters) == 1 else 1)
        for match, rarity, reading in zip(matches, rarities, readings, strict=True)
    ]
    top = max(weights) or 1.0
    shares = [weight / top if weight >= _MARKED * top else 0.0 for weight in weights]
    ends = [bool(_CLAUSE_END.search(word.text)) for word in words]
    confidences = [word.confidence for word in words]
    return words, list(map(Candidate, terms, rarities, confidences, shares, ends))


def _summary(words: list[Word], candidates: list[Candidate]) -> list[Piece]:
    """Runs of matching and other words, with an ellipsis for what is left out."""
    pieces: list[Piece] = []

    def append(text: str, match: bool) -> None:
        if pieces and pieces[-1].match == match:
            text = pieces.pop().text + text
        pieces.append(Piece(text, match))

    last = -1
    for place in summarise(candidates):
        if place > last + 1:
            append("…" if last < 0 or not words[place].text[0].isspace() else " …", False)
        append(re.sub(r"\s+", " ", words[place].text), bool(candidates[place].relevance))
        last = place
    if last < len(words) - 1:
        append("…", False)
    return pieces
