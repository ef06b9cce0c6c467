"""Pronouncing dictionaries as CMU and Kaldi write them: a word, then its phones."""

from __future__ import annotations

import re
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.text.encoding import read_text

_VARIANT = re.compile(r"(?<=.)\([0-9]+\)$")
_PROBABILITY = re.compile(r"[01]|[01]?\.[0-9]+(?:e-?[0-9]+)?")


def read_dictionary(path: Path, encoding: str | None = None) -> dict[str, list[tuple[str, ...]]]:
    """Each word in lower case with its pronunciations, in the file's order."""
    entries: dict[str, list[tuple[str, ...]]] = {}
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        fields = line.partition(" #")[0].split()
        if not fields or fields[0] == "#" or fields[0].startswith((";;", "##")):
            continue
        word, *phones = fields
        if phones and phones[0][0] in "01." and _PROBABILITY.fullmatch(phones[0]):
            del phones[0]  # Kaldi's lexiconp.txt
        if not phones:
            raise CrosspassError(
                f"{path}:{number}: {word} has no phones. Write them after it, with spaces."
            )
        variants = entries.setdefault(_VARIANT.sub("", word).lower(), [])
        if tuple(phones) not in variants:
            variants.append(tuple(phones))
    if not entries:
        raise CrosspassError(f"{path}: no words. Write a word and its phones on each line.")
    return entries
