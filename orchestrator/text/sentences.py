"""Running text as sentences of spoken-form tokens, for language models."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator

from orchestrator.text import english
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import HAN

_END = re.compile(
    rf"[。！？!?．.](?:(?<=[。！？])|(?<=[{HAN}].)|(?=[{HAN}])(?<![0-9].)"
    r"|(?=[\"'”’)]*\s+[\"'“‘(]*[A-Z]))[。！？!?\"'”’」』）)]*"
)
_LAST_WORD = re.compile(r"[A-Za-z]+$")
_ABBREVIATIONS = {*english.TITLES, *map(str.lower, english.RANKS)} - {"etc", "ok"}
# A line that fills the page and breaks off in mid-sentence was wrapped by an editor.
_WRAPPED = re.compile(r"(?m)^(.{55,99}[a-z,;]) ?\n(?=[A-Za-z])")
_UNSPOKEN = re.compile(r"\((?:[Aa]pplause|[Ll]aughter)\.?\)|\x1b\[[0-9;]*m")  # and colour codes


def split_sentences(text: str) -> Iterator[str]:
    """Split at line ends and final punctuation, but not after titles and initials."""
    if ". " in text:
        text = _WRAPPED.sub(r"\1 ", text)
    for line in text.split("\n"):
        start = 0
        for match in _END.finditer(line):
            if match[0] == "." and ends_in_abbreviation(
                line[max(match.start() - 8, 0) : match.start()]
            ):
                continue
            yield line[start : match.end()].strip()
            start = match.end()
        if rest := line[start:].strip():
            yield rest


def spoken_sentences(text: str, lang: str) -> list[list[str]]:
    """The normalised tokens of each sentence that has any."""
    sentences = split_sentences(_UNSPOKEN.sub(" ", html.unescape(text)))
    return [tokens for sentence in sentences if (tokens := normalize(sentence, lang))]


def ends_in_abbreviation(before: str) -> bool:
    """Whether a full stop after this text belongs to a title or an initial."""
    match = _LAST_WORD.search(before)
    word = match[0] if match else ""
    return word.lower() in _ABBREVIATIONS or (len(word) == 1 and word.isupper() and word != "I")
