"""The same words in other phone sets."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from orchestrator.lexicon import english_reduced
from orchestrator.lexicon.lexicon import Lexicon, Pronunciation, make_lexicon


def alternative_lexicon(lexicon: Lexicon, lang: str) -> Lexicon:
    """For a system whose errors are to differ."""
    if lang != "zh":
        return _converted(lexicon, english_reduced.convert, english_reduced.CLASSES)
    from orchestrator.lexicon import mandarin_vowels  # slow to import

    return _converted(lexicon, mandarin_vowels.convert, mandarin_vowels.CLASSES)


def syllabic_lexicon(lexicon: Lexicon, lang: str) -> Lexicon:
    """Initials that depend on their finals, and finals with a fourth state. English is kept."""
    if lang != "zh":
        return lexicon
    from orchestrator.lexicon import mandarin_syllabic as units

    own = _converted(lexicon, units.convert, units.CLASSES)
    return replace(own, states={p: units.FINAL_STATES for p in own.phones if p in units.FINALS})


PHONE_SETS = {"alternative": alternative_lexicon, "syllabic": syllabic_lexicon}


def _converted(
    lexicon: Lexicon,
    convert: Callable[[str, Pronunciation], Pronunciation],
    classes: Sequence[Sequence[str]],
) -> Lexicon:
    """Phones that the rules do not know, as a user's dictionary may have, keep their classes."""
    weights: dict[str, dict[Pronunciation, float]] = {}
    for word, variants in lexicon.pronunciations.items():
        weights[word] = {}
        for variant, prior in zip(variants, lexicon.priors_of(word), strict=True):
            weights[word].setdefault(convert(word, variant), math.exp(prior))
    known = {phone for members in classes for phone in members}
    kept = ([phone for phone in members if phone not in known] for members in lexicon.questions)
    entries = {word: list(variants) for word, variants in weights.items()}
    return make_lexicon(entries, (*classes, *kept), weights)
