"""From spoken-form tokens to written words, with punctuation, case and digits.

The tokens decide what was said. A system's own written text lends its form wherever it says the
same, and only its punctuation and capitals where it does not.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from orchestrator.records import Token, Utterance
from orchestrator.scoring.align import align
from orchestrator.text import english
from orchestrator.text.digits import find_numbers
from orchestrator.text.normalize import EVENT, normalize
from orchestrator.text.script import check_script, to_script, to_simplified
from orchestrator.text.sentences import ends_in_abbreviation
from orchestrator.text.tokens import HAN, has_han

_OPENING = "\"'“‘(（《「『【¿¡"
_CLOSING = "\"'”’)）》」』】.,;:!?…—。，、；：！？·"
_WIDE_MARKS = "（《「『【）》」』】。，、；：！？"
_STOPS = frozenset(".!?。！？")
_TO_WIDE = str.maketrans(",.;:!?()", "，。；：！？（）")
_ATOM = re.compile(
    f"[“‘(（《「『【]*(?:[{HAN}][,.;:!?]*|(?:[^\\s{HAN}{_WIDE_MARKS}“—]+)|[{_WIDE_MARKS}—])"
)
_UNSPACED = f"{HAN}\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff"  # Thai, kana and so on
_FOREIGN_ATOM = re.compile(f"( ?)([{_UNSPACED}]{{1,4}}[{_CLOSING}]*|[^ {_UNSPACED}]+)")
_COMMA_PAUSE = 0.45  # seconds
_PROPER = {
    *(month.lower() for month in english.MONTHS if month not in ("March", "May", "August")),
    *[
        "monday",
        "tuesday",
        "wednesday",
        "thursday",
        "friday",
        "saturday",
        "sunday",
        "i",
        "i'm",
        "i'd",
        "i'll",
        "i've",
    ],
}
_TITLES = ("mister", "missus", "mr.", "mrs.", "dr.")
# Words that have a capital only because they begin a sentence.
_COMMON = frozenset(
    [
        "a",
        "an",
        "and",
        "as",
        "at",
        "but",
        "for",
        "he",
        "her",
        "his",
        "how",
        "if",
        "in",
        "it",
        "my",
        "no",
        "not",
        "of",
        "on",
        "she",
        "so",
        "that",
        "the",
        "then",
        "there",
        "they",
        "this",
        "to",
        "we",
        "what",
        "when",
        "who",
        "why",
        "with",
        "you",
    ]
)


@dataclass(frozen=True)
class Word:
    """What no line may break: a word, a character or a number, with its punctuation."""

    text: str
    start: float
    end: float
    spaced: bool  # a space comes before it


@dataclass
class _Piece:
    """The written form of tokens[first:last]."""

    first: int
    last: int
    core: str
    lead: str = ""
    trail: str = ""
    copied: bool = False  # the core is the system's own spelling
    begins: bool = False  # it begins a sentence of the system's text


def written_words(utterance: Utterance, lang: str, script: str) -> list[Word]:
    check_script(script)
    if lang not in ("zh", "en"):
        return _as_written(utterance)
    tokens = utterance.tokens
    if not tokens:
        return []
    source, said = _split_written(utterance.written, lang)
    pieces = _carry_over(source, said, tokens) if source else _punctuate(tokens)
    _capitalise(pieces, first=source[0].begins if source else True)
    # Digits take their reading from their neighbours ("March 3"), which may have been corrected.
    for attempt in (_with_digits(pieces, lang), pieces, _spelled_out(pieces, tokens)):
        words = _finish(attempt, tokens, lang)
        if normalize(join_words(words), lang) == [token.text for token in tokens]:
            break
    if not has_han(text := "".join(word.text for word in words)):
        return words
    characters = iter(to_script(text, script))
    return [replace(word, text="".join(next(characters) for _ in word.text)) for word in words]


def join_words(words: Sequence[Word]) -> str:
    return "".join(" " * word.spaced + word.text for word in words).lstrip()


def _as_written(utterance: Utterance) -> list[Word]:
    """The system's text untouched, timed by each word's place among the tokens' letters."""
    segment = utterance.segment
    tokens = utterance.tokens or (Token(" ", segment.start, segment.end),)
    text = " ".join((utterance.written or " ".join(token.text for token in tokens)).split())
    atoms = _FOREIGN_ATOM.findall(text)
    sizes = [max(sum(map(str.isalnum, atom)), 1) for _, atom in atoms]
    letters = [
        (token.start + step * i, token.start + step * (i + 1))
        for token in tokens
        for count in [len(token.text) if utterance.tokens else len(text)]
        for step in [(token.end - token.start) / max(count, 1)]
        for i in range(count)
    ]
    words, done, total = [], 0, sum(sizes)
    for (space, atom), size in zip(atoms, sizes, strict=True):
        first = done * len(letters) // total
        done += size
        last = max(done * len(letters) // total - 1, first)
        words.append(Word(atom, letters[first][0], letters[last][1], bool(space)))
    return words


def _split_written(written: str, lang: str) -> tuple[list[_Piece], list[str]]:
    """Cut the text wherever its reading up to there is final, as it is not in "$5| million"."""
    text = " ".join(EVENT.sub(" ", written).split())
    if has_han(text):
        text = re.sub(f"(?<=[{HAN}]) (?=[{HAN}])", "，", to_simplified(text))
    said = normalize(text, lang)
    pieces: list[_Piece] = []
    offset = done = 0
    for atom in _ATOM.finditer(text):
        so_far = normalize(text[: atom.end()], lang)
        if so_far != said[: len(so_far)]:
            continue
        chunk = text[offset : atom.end()].strip()
        if len(so_far) > done:
            core = chunk.lstrip(_OPENING + _CLOSING + " ").rstrip(_CLOSING) or chunk
            lead, _, trail = chunk.partition(core)
            if trail.startswith(".") and lang == "en" and ends_in_abbreviation(core):
                core, trail = core + ".", trail[1:]
            begins = _ends_sentence(pieces[-1]) if pieces else not core[0].islower()
            pieces.append(_Piece(done, len(so_far), core, lead, trail, True, begins))
        elif pieces and not chunk.strip(_CLOSING):
            pieces[-1].trail += chunk
        else:
            continue
        offset, done = atom.end(), len(so_far)
    return pieces, said


def _carry_over(source: list[_Piece], said: list[str], tokens: Sequence[Token]) -> list[_Piece]:
    texts = [token.text for token in tokens]
    places: list[int | None] = []  # of each written token among the final ones
    position = 0
    for step in align(said, texts):
        if step != "I":
            places.append(None if step == "D" else position)
        position += step != "D"
    pieces: list[_Piece] = []
    lead = ""

    def spell_up_to(end: int) -> None:
        start = pieces[-1].last if pieces else 0
        pieces.extend(_Piece(i, i + 1, texts[i]) for i in range(start, end))

    def insert_up_to(end: int) -> None:
        before = len(pieces) - 1
        spell_up_to(end)
        if before >= 0:  # punctuation goes to the longest pause among the new words
            holder = max(pieces[before:], key=lambda piece: _pause(tokens, piece.last))
            pieces[before].trail, holder.trail = "", pieces[before].trail

    for piece in source:
        found = [place for place in places[piece.first : piece.last] if place is not None]
        lead += piece.lead
        if not found:
            if lead and piece.trail.strip(".,;:!?。，、；：！？"):
                lead = ""  # the quotation is gone, and its marks with it
            elif pieces and piece.trail:
                pieces[-1].trail = pieces[-1].trail.rstrip(".,;:!?。，、；：！？") + piece.trail
            continue
        first, last = found[0], found[-1] + 1
        insert_up_to(first)
        opening = len(pieces)
        if texts[first:last] == said[piece.first : piece.last]:
            pieces.append(replace(piece, first=first, last=last))
        else:
            spell_up_to(last)
            if piece.core[0].isupper() and not piece.begins and _is_name(piece.core, texts[first]):
                pieces[opening].core = texts[first].capitalize()
        pieces[opening].lead, pieces[-1].trail, lead = lead, piece.trail, ""
    insert_up_to(len(tokens))
    return pieces


def _is_name(written: str, correction: str) -> bool:
    return written.lower() not in _PROPER and correction not in _COMMON


def _pause(tokens: Sequence[Token], before: int) -> float:
    return (
        round(tokens[before].start - tokens[before - 1].end, 2)
        if before < len(tokens)
        else math.inf
    )


def _punctuate(tokens: Sequence[Token]) -> list[_Piece]:
    pieces = [
        _Piece(i, i + 1, token.text, trail="," if _pause(tokens, i + 1) >= _COMMA_PAUSE else "")
        for i, token in enumerate(tokens)
    ]
    pieces[-1].trail = "."
    return pieces


def _ends_sentence(piece: _Piece) -> bool:
    return not _STOPS.isdisjoint(piece.trail) and ".." not in piece.trail


def _capitalise(pieces: list[_Piece], first: bool) -> None:
    for previous, piece in zip([None, *pieces], pieces, strict=False):
        begins = _ends_sentence(previous) if previous else first
        # The system may have had its reasons for a small letter: "Why?" he asked.
        settled = piece.copied and (piece.begins or not piece.core.islower())
        titled = previous is not None and previous.core.lower() in _TITLES and not previous.trail
        if (begins and not settled) or (not piece.copied and (titled or piece.core in _PROPER)):
            piece.core = piece.core[0].upper() + piece.core[1:]
        elif piece.begins and not begins and piece.core.lower() in _COMMON:
            piece.core = piece.core.lower()


def _with_digits(pieces: list[_Piece], lang: str) -> list[_Piece]:
    """Write numbers in digits, unless the system spelled them out or punctuation divides them."""
    result = list(pieces)
    for start, end, digits in reversed(list(find_numbers([p.core.lower() for p in pieces], lang))):
        span = pieces[start:end]
        inner = [p.trail for p in span[:-1]] + [p.lead for p in span[1:]]
        if not any(inner) and not any(piece.copied for piece in span):
            result[start:end] = [
                _Piece(span[0].first, span[-1].last, digits, span[0].lead, span[-1].trail)
            ]
    return result


def _spelled_out(pieces: list[_Piece], tokens: Sequence[Token]) -> list[_Piece]:
    result = []
    for piece in pieces:
        span = range(piece.first, piece.last)
        parts = [piece]
        if normalize(piece.core, "") != [tokens[i].text for i in span] or piece.core.isupper():
            parts = [_Piece(i, i + 1, tokens[i].text) for i in span]
            parts[0].lead, parts[-1].trail = piece.lead, piece.trail
        result += parts
    _capitalise(result, first=pieces[0].core[0].isupper())
    return result


def _finish(pieces: list[_Piece], tokens: Sequence[Token], lang: str) -> list[Word]:
    words: list[Word] = []
    for previous, piece in zip([None, *pieces], pieces, strict=False):
        lead, core, trail = piece.lead, piece.core, piece.trail
        if lang == "zh":
            lead, trail = (re.sub(r"\.\.+", "……", m).translate(_TO_WIDE) for m in (lead, trail))
        elif core in ("mister", "missus", "Mister", "Missus") and not piece.copied and not trail:
            core = "Mr." if core.endswith("r") else "Mrs."
        if previous is None:
            spaced = False
        elif lang == "zh":
            spaced = not (previous.trail or has_han(previous.core[-1] + core[0]))
        else:
            both_han = has_han(previous.core[-1]) and has_han(core[0])
            spaced = not (both_han or previous.trail.endswith("—"))
        start, end = tokens[piece.first].start, tokens[piece.last - 1].end
        words.append(Word(lead + core + trail, start, end, spaced))
    return words
