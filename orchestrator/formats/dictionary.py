"""Pronouncing dictionaries as CMU and Kaldi write them: a word, then its phones."""

from __future__ import annotations

import re
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.text.encoding import read_text

_LARGEST = 256 << 20  # bytes
_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_COMMENT = re.compile(r"\s#")  # and Kaldi's disambiguation symbols
_NUMBER = re.compile(r"[01]|[0-9]*\.[0-9]+(?:[eE][-+]?[0-9]+)?|[0-9][eE]-[0-9]+")
_KALDI_NAMES = ("lexiconp.txt", "lexicon.txt")


def dictionary_file(path: Path) -> Path:
    """The path itself, or the lexicon in a Kaldi dictionary folder."""
    return next((path / name for name in _KALDI_NAMES if (path / name).is_file()), path)


def read_dictionary(path: Path, encoding: str | None = None) -> dict[str, list[tuple[str, ...]]]:
    """Each word in lower case with its pronunciations, in the file's order."""
    return {word: list(variants) for word, variants in read_weighted(path, encoding).items()}


def read_weighted(
    path: Path, encoding: str | None = None
) -> dict[str, dict[tuple[str, ...], float]]:
    """As `read_dictionary`, with each pronunciation's probability: 1 where the file has none."""
    entries: dict[str, dict[tuple[str, ...], float]] = {}
    for number, line in enumerate(read_text(path, encoding, _LARGEST).split("\n"), 1):
        fields = (_COMMENT.split(line)[0] if "#" in line else line).split()
        if not fields or fields[0] == "#" or fields[0].startswith((";;", "##")):
            continue
        word, *phones = fields
        numbers = []  # one in lexiconp.txt; lexiconp_silprob.txt has three more, about pauses
        while phones and phones[0][0] in "0123456789." and _NUMBER.fullmatch(phones[0]):
            numbers.append(float(phones.pop(0)))
        if not phones:
            raise CrosspassError(
                f"{path}:{number}: {word} has no phones. Write them after it, with spaces."
            )
        variants = entries.setdefault(_VARIANT.sub("", word).lower(), {})
        variants.setdefault(tuple(phones), numbers[0] if numbers else 1.0)
    if not entries:
        raise CrosspassError(f"{path}: no words. Write a word and its phones on each line.")
    return entries
