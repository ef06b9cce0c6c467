"""The same words in another phone set, for a system whose errors are to differ."""

from __future__ import annotations

import math

from orchestrator.lexicon import english_reduced
from orchestrator.lexicon.lexicon import Lexicon, Pronunciation, make_lexicon


def alternative_lexicon(lexicon: Lexicon, lang: str) -> Lexicon:
    """Phones that the rules do not know, as a user's dictionary may have, keep their classes."""
    convert, classes = english_reduced.convert, english_reduced.CLASSES
    if lang == "zh":
        from orchestrator.lexicon import mandarin_vowels  # slow to import

        convert, classes = mandarin_vowels.convert, mandarin_vowels.CLASSES
    weights: dict[str, dict[Pronunciation, float]] = {}
    for word, variants in lexicon.pronunciations.items():
        weights[word] = {}
        for variant, prior in zip(variants, lexicon.priors_of(word), strict=True):
            weights[word].setdefault(convert(word, variant), math.exp(prior))
    known = {phone for members in classes for phone in members}
    kept = ([phone for phone in members if phone not in known] for members in lexicon.questions)
    entries = {word: list(variants) for word, variants in weights.items()}
    return make_lexicon(entries, (*classes, *kept), weights)
