"""A Mandarin phone set for models without context: each initial names how its final begins."""

from __future__ import annotations

from orchestrator.lexicon import mandarin
from orchestrator.lexicon.lexicon import Pronunciation

FINAL_STATES = 4

_INITIALS = mandarin.CLASSES[0]
_OPENINGS = ("a", "e", "ei", "i", "ii", "o", "u", "v")
_IRREGULAR = {"ei": "ei", "ii": "ii", "iii": "ii", "ong": "u", "iong": "v"}
_FINAL_CLASSES = tuple(members for members in mandarin.CLASSES if members[0][-1].isdigit())
FINALS = frozenset(_FINAL_CLASSES[0])
CLASSES = (
    *(
        tuple(f"{initial}+{opening}" for initial in members for opening in _OPENINGS)
        for members in (*mandarin.CLASSES, *((initial,) for initial in _INITIALS))
        if members[0] in _INITIALS
    ),
    *(tuple(f"{initial}+{opening}" for initial in _INITIALS) for opening in _OPENINGS),
    *_FINAL_CLASSES,
)


def convert(word: str, phones: Pronunciation) -> Pronunciation:
    """`zh ong1` becomes `zh+u ong1`. Phones with other names stay as they are."""
    return tuple(
        f"{phone}+{_IRREGULAR.get(after[:-1], after[0])}"
        if phone in _INITIALS and after in FINALS
        else phone
        for phone, after in zip(phones, (*phones[1:], ""), strict=True)
    )
