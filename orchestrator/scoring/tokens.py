"""From text as it is written to the tokens that are counted."""

from __future__ import annotations

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

from orchestrator.formats.glm import Glm
from orchestrator.formats.wording import NOTHING, Choice, Word, Wording
from orchestrator.scoring.align import align
from orchestrator.scoring.network import EMPTY
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import join_tokens

UNITS = ("word", "char", "mixed")

_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_TAGS = re.compile(r"(?<=[^\\]);.*")  # word;tag;tag
_ASCII_TAGS = re.compile(r"(?<=[^\\]);[!-~]*$")  # Chinese goes on after a semicolon, unspaced
_FRAGMENT = re.compile(r"[A-Za-z][A-Za-z']*-|-[A-Za-z][A-Za-z']*")
_HESITATION = re.compile(r"^%(?=[^\W\d])")  # %uh is no percentage
_PIECES = {"word": ".+", "char": ".", "mixed": "[\x00-\x7f]+|."}


@dataclass(frozen=True)
class Conventions:
    """What counts as the same word."""

    normalize: bool = True  # otherwise text is compared as sclite compares it
    optional: bool = True  # (uh) may be left out
    fragments: bool = True  # th- matches "the"
    glm: Glm | None = None


@dataclass(frozen=True)
class Tokenizer:
    conventions: Conventions
    lang: str
    unit: str

    def tokens(self, wording: Wording, marked: bool = True) -> Wording:
        """`marked` says whether NIST's marks have their meaning, or are mere punctuation."""
        if self.conventions.normalize:
            return self._spoken(wording, marked)
        return self._written(wording, marked)

    def _written(self, wording: Wording, marked: bool) -> Wording:
        tokens: list[Word | Choice] = []
        for item in wording:
            if isinstance(item, Word):
                tokens += self._written_word(item, marked)
            else:
                options = self._by_preference(item.options)
                tokens.append(Choice([self._written(option, marked) for option in options]))
        return tokens

    def _written_word(self, word: Word, marked: bool) -> list[Word]:
        text, optional, fragment = word.text.translate(_LOWER), False, False
        if marked:
            text = _TAGS.sub("", text).replace("\\", "") or text
            text = text.removesuffix("*") or text
            if text == NOTHING:
                return [EMPTY]
            text, optional = self._unwrap(text)
            # sclite overlooks the hyphen of (-ing).
            hyphen = text.endswith("-") or (text.startswith("-") and not optional)
            fragment = self.conventions.fragments and hyphen
        pieces = re.findall(_PIECES[self.unit], text)
        whole = len(pieces) == 1 and not (optional and self.unit != "word")
        return [Word(piece, word.confidence, optional, fragment and whole) for piece in pieces]

    def _by_preference(self, options: Sequence[Wording]) -> Sequence[Wording]:
        """Of equally cheap alternatives the first wins, but sclite reorders those it splits."""

        def rank(number: int) -> tuple[int, int]:
            last = options[number][-1]
            if isinstance(last, Choice) or len(self._written_word(last, True)) == 1:
                return 0, number
            return (1, number) if len(options[number]) == 1 else (2, -number)

        return [options[number] for number in sorted(range(len(options)), key=rank)]

    def _spoken(self, wording: Wording, marked: bool) -> Wording:
        """Plain words are normalised as running text: "$5" and "million" are read together."""
        items = [self._find_marks(item) for item in wording] if marked else wording
        tokens: list[Word | Choice] = []
        for plain, group in groupby(items, is_plain):
            if plain:
                tokens += self._spoken_run([word for word in group if isinstance(word, Word)])
                continue
            for item in group:
                if isinstance(item, Choice):
                    tokens.append(Choice([self._spoken(o, True) or [EMPTY] for o in item.options]))
                elif item.fragment:
                    tokens.append(item._replace(text=item.text.lower()))
                else:
                    tokens += [word._replace(optional=True) for word in self._spoken_run([item])]
        return tokens

    def _find_marks(self, item: Word | Choice) -> Word | Choice:
        if isinstance(item, Choice) or item.text.isalpha():
            return item
        if item.text == NOTHING:
            return EMPTY
        text, optional = self._unwrap(_ASCII_TAGS.sub("", item.text))
        fragment = self.conventions.fragments and self.unit != "char" and _FRAGMENT.fullmatch(text)
        return Word(_HESITATION.sub("", text), item.confidence, optional, bool(fragment))

    def _unwrap(self, text: str) -> tuple[str, bool]:
        optional = self.conventions.optional and len(text) > 2 and text[0] + text[-1] == "()"
        return (text[1:-1] if optional else text), optional

    def _spoken_run(self, words: Sequence[Word]) -> list[Word]:
        """Each token has the confidence of the written word that it comes from."""
        spoken = _normalized(" ".join(word.text for word in words), self.lang, self.unit)
        if all(word.confidence is None for word in words):
            return [Word(token) for token in spoken]
        apart = [
            Word(token, word.confidence)
            for word in words
            for token in _normalized(word.text, self.lang, self.unit)
        ]
        if (texts := tuple(word.text for word in apart)) == spoken:
            return apart
        confidences, position = [], 0
        for edit in align(texts, spoken):
            position += edit != "I"
            if edit != "D":  # a token that only the context gave takes after the one before it
                confidences.append(apart[max(position - 1, 0)].confidence if apart else None)
        return [Word(token, value) for token, value in zip(spoken, confidences, strict=True)]


def is_plain(item: Word | Choice) -> bool:
    return isinstance(item, Word) and bool(item.text) and not (item.optional or item.fragment)


@lru_cache(maxsize=1 << 16)
def _normalized(text: str, lang: str, unit: str) -> tuple[str, ...]:
    tokens = normalize(join_tokens(text.split()), lang)
    return tuple("".join(tokens) if unit == "char" else tokens)
