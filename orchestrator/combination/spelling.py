"""Writing the winning tokens as the systems wrote them: "$5 million", "long-term", "2020"."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from orchestrator.exchange.phrases import Phrase, spoken_form, spread, written_text
from orchestrator.records import Token
from orchestrator.text.script import to_simplified

_NEAR = 2.0  # seconds between a phrase and the tokens that it may spell
_EDGES = re.compile(r"^(?:[^\w$£€¥.-]|[.-](?!\d))+|[^\w%°]+$")
_INITIALS = re.compile(r"(?:[^\W\d]\.)+[^\W\d]")
_RUN_TOGETHER = re.compile(r"--|\.\.|[;!?，。、；：！？…—\"]|(?<!\d)[,:]|[,:](?!\d)|[a-z]{2}\.")
_BEFORE_AND = ("hundred", "thousand")  # digits do not show whether "and" was said after these


def spell(tokens: Sequence[Token], phrases: Iterable[Phrase]) -> list[Token]:
    """Use a system's phrase wherever it reads as the tokens at its time, the longest first.

    A spelled-out number is no vote against digits: many systems cannot write them.
    """
    known: dict[tuple[str, int], list[tuple[Phrase, tuple[str, ...]]]] = defaultdict(list)
    for phrase in phrases:
        if written := _tidy(phrase):
            first = phrase.tokens[0]
            known[first.text, int(first.start // _NEAR)].append((phrase, written))
    gains = [0.0] * (len(tokens) + 1)
    steps: list[tuple[int, tuple[str, ...]]] = [
        (index + 1, (token.text,)) for index, token in enumerate(tokens)
    ]
    for index in reversed(range(len(tokens))):
        token, gains[index] = tokens[index], gains[index + 1]
        offers = Counter(
            (end, written)
            for shift in (-1, 0, 1)
            for phrase, written in known.get((token.text, int(token.start // _NEAR) + shift), ())
            if _is_near(phrase, token) and (end := _match(phrase.spoken, tokens, index))
        )
        for (end, written), systems in offers.items():
            if (gain := gains[end] + (end - index) ** 2 + systems / 100) > gains[index]:
                gains[index], steps[index] = gain, (end, written)
    result, index = [], 0
    while index < len(tokens):
        end, written = steps[index]
        least = min(token.confidence for token in tokens[index:end])
        result += spread(written, tokens[index].start, tokens[end - 1].end, least)
        index = end
    return result


def _is_near(phrase: Phrase, token: Token) -> bool:
    """A single token, such as "one", comes too often to be matched from afar."""
    return abs(phrase.tokens[0].start - token.start) <= _NEAR / (1 if phrase.tokens[1:] else 4)


def _tidy(phrase: Phrase) -> tuple[str, ...]:
    """In lower case and without punctuation; nothing if that is plain, or reads otherwise."""
    if phrase.written == phrase.spoken:
        return ()
    words = (_EDGES.sub("", to_simplified(word).lower()) for word in phrase.written)
    written = tuple(word + "." * bool(_INITIALS.fullmatch(word)) for word in words if word)
    text = written_text(written)
    if written == phrase.spoken or _RUN_TOGETHER.search(text):
        return ()
    return written if spoken_form(text, phrase.lang) == phrase.spoken else ()


def _match(spoken: Sequence[str], tokens: Sequence[Token], first: int) -> int | None:
    """The index after the tokens from `first` on that `spoken` stands for."""
    index = first
    for word in spoken:
        around = [token.text for token in tokens[index - 1 : index + 1]] if index > first else []
        if word != "and" and around[1:] == ["and"] and around[0] in _BEFORE_AND:
            index += 1
        if index >= len(tokens) or tokens[index].text != word:
            return None
        index += 1
    return index
