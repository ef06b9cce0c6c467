"""A second Mandarin phone set: a final is a glide, a tonal vowel or diphthong, and a nasal coda."""

from __future__ import annotations

from orchestrator.lexicon import mandarin
from orchestrator.lexicon.lexicon import Pronunciation

# The star marks the phone that carries the tone.
_FINALS = dict(
    entry.strip().split(" ", 1)
    for entry in """a a*, ai ay*, an a* N, ang A* NG, ao aw*, e e*, ei ey*, en e* N, eng e* NG,
    er er*, o o*, ou ow*, ong u* NG, i i*, ii I*, iii IH*, ia y a*, ian y E* N, iang y A* NG,
    iao y aw*, ie y E*, in i* N, ing i* NG, iong y u* NG, iou y ow*, u u*, ua w a*, uai w ay*,
    uan w a* N, uang w A* NG, uei w ey*, uen w e* N, uo w o*, v v*, van yu E* N, ve yu E*,
    vn v* N""".split(",")  # noqa: SIM905
)
_GLOTTAL = ("aa", "ee", "oo")  # the first set's stand-ins for a missing initial
_NEUTRAL = ("a", "e", "i", "o", "u", "I", "IH")  # other vowels' neutral tone joins the third
_VOWEL_CLASSES = {
    "low": "a A ay aw",
    "open": "a A",
    "mid": "e E o er ey ow",
    "high": "i u v I IH",
    "front": "i v E ey",
    "back": "u o A ow aw",
    "central": "e er I IH",
    "apical": "I IH",
    "retroflex": "IH er",
    "rounded": "u v o ow",
    "diphthong": "ay aw ey ow",
    "ends front": "i v ay ey",
    "ends back": "u aw ow",
}
_VOWELS = sorted({vowel for vowels in _VOWEL_CLASSES.values() for vowel in vowels.split()})
CLASSES = (
    *(members for members in mandarin.CLASSES if not members[0][-1].isdigit()),
    ("N", "NG"),
    ("N", "n"),
    ("N", "NG", "n", "m"),
    ("w", "yu"),
    *(
        tuple(vowel + tone for vowel in vowels.split() for tone in "12345")
        for vowels in (" ".join(_VOWELS), *_VOWEL_CLASSES.values(), *_VOWELS)
    ),
    *(
        tuple(vowel + tone for vowel in _VOWELS for tone in tones)
        for tones in ("1", "2", "3", "4", "5", "12", "14", "23", "34", "35")
    ),
)


def convert(word: str, phones: Pronunciation) -> Pronunciation:
    """From initials and tonal finals. Phones with other names stay as they are."""
    converted: list[str] = []
    for phone in phones:
        final, tone = phone[:-1], phone[-1]
        if final not in _FINALS or tone not in "12345":
            converted.append(phone)
            continue
        parts = _FINALS[final].split()
        if converted and converted[-1] in (*_GLOTTAL, parts[0]):
            converted.pop()
        for part in parts:
            merged = tone == "5" and part[:-1] not in _NEUTRAL
            converted.append(part.replace("*", "3" if merged else tone))
    return tuple(converted)
