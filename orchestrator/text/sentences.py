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
_HIDDEN = re.compile(r"(?is)<!--.{0,9999}?-->|<(script|style)\b[^<>]*>.{0,99999}?</\1>")
_BLOCK_TAG = re.compile(r"(?i)</?(?:p|br|div|li|t[dhr]|h[1-6]|title|headline|doc|text)\b[^<>]*>")
_TAG = re.compile(r"<(?:[/!?]?[A-Za-z][A-Za-z0-9:-]*)(?:\s[^<>]*=[^<>]*| html)?\s*/?>")
# What a wrong or damaged code turns into: replacement and private-use characters, and the
# replacement character's UTF-8 bytes read as GB 2312.
_CORRUPT = re.compile("[\ufffd\ue000-\uf8ff]|锟斤拷")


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
    """The normalised tokens of each sentence that has any, less markup and corrupt sentences."""
    if "<" in text:
        text = _TAG.sub(" ", _BLOCK_TAG.sub("\n", _HIDDEN.sub(" ", text)))
    sentences = split_sentences(_UNSPOKEN.sub(" ", html.unescape(text)))
    sentences = (sentence for sentence in sentences if not _CORRUPT.search(sentence))
    return [tokens for sentence in sentences if (tokens := normalize(sentence, lang))]


def ends_in_abbreviation(before: str) -> bool:
    """Whether a full stop after this text belongs to a title or an initial."""
    match = _LAST_WORD.search(before)
    word = match[0] if match else ""
    return word.lower() in _ABBREVIATIONS or (len(word) == 1 and word.isupper() and word != "I")
