"""Another recogniser's words as our tokens, each run of them with the way it was written."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

from orchestrator.records import Token
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import HAN, has_han, split_tokens

# Sentence marks, pauses and noises, as HTK, Sphinx, SRILM, Kaldi and NIST write them.
_NOT_A_WORD = re.compile(
    r"<.*>|\[.*\]|\{.*\}|\+.*\+|![A-Z_]+|-pau-|@reject@|#\d+|%(?:hes|bc)\w*|sil|spn|nsn",
    re.IGNORECASE,
)
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_BESIDE_HAN = re.compile(f"(?<=[{HAN}]) | (?=[{HAN}])")
_LONGEST_PHRASE = 6  # words


@dataclass(frozen=True)
class Phrase:
    """Written words that are read together, such as "$5 million"."""

    written: tuple[str, ...]
    tokens: tuple[Token, ...]
    lang: str

    @property
    def spoken(self) -> tuple[str, ...]:
        return tuple(token.text for token in self.tokens)


def language_of(words: Iterable[str]) -> str:
    """Mandarin where a fifth of the words are Chinese, and otherwise English."""
    chinese = [has_han(word) for word in words if bare(word)]
    return "zh" if chinese and sum(chinese) >= len(chinese) / 5 else "en"


def bare(word: str) -> str:
    """Without a pronunciation's number; empty if it is no word."""
    word = _VARIANT.sub("", word)
    return "" if _NOT_A_WORD.fullmatch(word) else word


@lru_cache(maxsize=1 << 16)
def spoken_form(text: str, lang: str) -> tuple[str, ...]:
    return tuple(normalize(text, lang))


def written_text(words: Sequence[str]) -> str:
    """With spaces, except beside Chinese characters."""
    return _BESIDE_HAN.sub("", " ".join(words))


def spread(texts: Sequence[str], start: float, end: float, confidence: float = 1.0) -> list[Token]:
    """Share a stretch of time among words, by their length."""
    lengths = [4 * len(text) if has_han(text) else len(text) + 1 for text in texts]
    step = (end - start) / (sum(lengths) or 1)
    times = [start + step * length for length in accumulate(lengths, initial=0)]
    return [Token(text, times[i], times[i + 1], confidence) for i, text in enumerate(texts)]


def phrases(words: Iterable[Token], lang: str) -> list[Phrase]:
    """A word joins the one before it where either is read differently beside the other."""
    groups: list[tuple[str, list[Token]]] = []
    for word in words:
        for part in spread(split_tokens(bare(word.text)), word.start, word.end, word.confidence):
            if groups and (text := _read_together(*groups[-1], part.text, lang)):
                groups[-1] = text, [*groups[-1][1], part]
            else:
                groups.append((part.text, [part]))
    result = []
    for text, parts in groups:
        if spoken := spoken_form(text, lang):
            least = min(part.confidence for part in parts)
            tokens = spread(spoken, parts[0].start, max(part.end for part in parts), least)
            result.append(Phrase(tuple(part.text for part in parts), tuple(tokens), lang))
    return result


def _read_together(text: str, parts: Sequence[Token], following: str, lang: str) -> str | None:
    first, second = spoken_form(text, lang), spoken_form(following, lang)
    if (first, second) == ((text,), (following,)) or len(parts) == _LONGEST_PHRASE:
        return None
    joined = written_text((text, following))
    return joined if spoken_form(joined, lang) != first + second else None
