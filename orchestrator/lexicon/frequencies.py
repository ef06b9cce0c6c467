"""How common words are in general use, to fill up a vocabulary and to rank readings."""

from __future__ import annotations

import importlib.util
from functools import cache
from pathlib import Path

from orchestrator.errors import CrosspassError


def package_file(package: str, name: str) -> Path:
    """A data file of an installed package, which is not imported."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        raise CrosspassError(f"{package} is not installed. Run `pip install {package}`.")
    return Path(spec.origin).parent / name


@cache
def mandarin_frequencies() -> dict[str, float]:
    """The counts in jieba's dictionary."""
    lines = package_file("jieba", "dict.txt").read_text(encoding="utf-8").splitlines()
    return {word: float(count) for word, count, _ in map(str.split, lines)}


def english_frequencies(words: list[str]) -> dict[str, float]:
    """The unigram probabilities of those words that PocketSphinx's general model knows."""
    from pocketsphinx import NGramModel

    model = NGramModel.readfile(str(package_file("pocketsphinx", "model/en-us/en-us.lm.bin")))
    probabilities = {word: 1.0001 ** model.prob([word]) for word in words}  # its logarithms' base
    return {word: probability for word, probability in probabilities.items() if probability > 0}
