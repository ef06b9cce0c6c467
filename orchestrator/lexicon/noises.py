"""Breath, laughter, noise and fillers, each with a phone of its own."""

from __future__ import annotations

from collections import Counter

from orchestrator.lexicon.lexicon import Pronunciation

NOISE_WORDS = {"<breath>": "+BREATH+", "<laugh>": "+LAUGH+", "<noise>": "+NOISE+"}
_FILLERS = {
    "+FILLER1+": ("uh", "um", "uhm", "er", "erm", "hm", "hmm", "mm", "呃", "嗯"),
    "+FILLER2+": ("mhm", "mmhm", "mmhmm", "uhhuh", "uhuh", "umhum", "嗯哼", "嗯嗯"),
}
NOISE_CLASSES = (
    (*NOISE_WORDS.values(), *_FILLERS),
    tuple(NOISE_WORDS.values()),
    tuple(_FILLERS),
)
_LEAST_FILLERS = 10  # with fewer examples, the ordinary phones make the better model


def noise_entries(counts: Counter[str]) -> dict[str, list[Pronunciation]]:
    """Pronunciations for the noises and fillers of transcripts with these word counts."""
    entries: dict[str, list[Pronunciation]] = {
        word: [(phone,)] for word, phone in NOISE_WORDS.items() if counts[word]
    }
    for phone, words in _FILLERS.items():
        if sum(counts[word] for word in words) >= _LEAST_FILLERS:
            entries |= {word: [(phone,)] for word in words if counts[word]}
    return entries
