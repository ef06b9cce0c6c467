"""The same words in another phone set, for a system whose errors are to differ."""

from __future__ import annotations

from orchestrator.lexicon import english_reduced
from orchestrator.lexicon.lexicon import Lexicon, make_lexicon


def alternative_lexicon(lexicon: Lexicon, lang: str) -> Lexicon:
    """Phones that the rules do not know, as a user's dictionary may have, keep their classes."""
    convert, classes = english_reduced.convert, english_reduced.CLASSES
    if lang == "zh":
        from orchestrator.lexicon import mandarin_vowels  # slow to import

        convert, classes = mandarin_vowels.convert, mandarin_vowels.CLASSES
    entries = {
        word: list(dict.fromkeys(convert(word, variant) for variant in variants))
        for word, variants in lexicon.pronunciations.items()
    }
    known = {phone for members in classes for phone in members}
    kept = ([phone for phone in members if phone not in known] for members in lexicon.questions)
    return make_lexicon(entries, (*classes, *kept))
