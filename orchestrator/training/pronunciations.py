"""Pronunciations and their priors, learnt from forced alignment of the training speech."""

from __future__ import annotations

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.acoustic.tree import CENTRE, POSITION, SILENCE, STATE
from orchestrator.decoding.alignment import Aligner
from orchestrator.decoding.word_graph import FIRST, Spellings
from orchestrator.lexicon.lexicon import Lexicon, Pronunciation
from orchestrator.lexicon.noises import NOISE_CLASSES
from orchestrator.records import Array
from orchestrator.text.tokens import has_han
from orchestrator.training.parts import Part
from orchestrator.training.trainer import Trainer

log = logging.getLogger(__name__)

Uses = Mapping[str, Counter[Pronunciation]]

# A new pronunciation must be chosen this often, and for this share of its word's occurrences.
_LEAST_USES = 3
_LEAST_SHARE = 0.3


def learn_pronunciations(
    lexicon: Lexicon,
    words: Sequence[str],
    lang: str,
    trainer: Trainer,
    *,
    variants: bool,
    priors: bool,
) -> Lexicon:
    """The lexicon with the Mandarin `variants` that the speech supports, and with `priors`.

    `words` names the shards' word ids. The trainer has a front end, a tree and mixtures for the
    lexicon's phones, and is left as it is. Words and phones stay the same.
    """
    variants = variants and lang == "zh"
    if not (variants or priors):
        return lexicon
    said = {words[i] for part in trainer.parts for sentence in part.shard.words for i in sentence}
    candidates = {word: lexicon.pronunciations[word] for word in sorted(said)}
    if variants:
        candidates |= _enumerate(lexicon, candidates)
    uses = _count_uses(candidates, words, lexicon.phones, trainer)
    learnt = with_supported(lexicon, uses)
    if variants:
        added = sum(len(learnt.pronunciations[w]) - len(lexicon.pronunciations[w]) for w in said)
        log.info("Forced alignment supports %d new pronunciations", added)
    return with_priors(learnt, uses) if priors else learnt


def with_supported(lexicon: Lexicon, uses: Uses) -> Lexicon:
    """Add the pronunciations that are used enough. None is taken away."""
    entries, priors = dict(lexicon.pronunciations), dict(lexicon.priors)
    for word, counts in uses.items():
        least = max(_LEAST_USES, _LEAST_SHARE * counts.total())
        supported = (variant for variant, count in counts.most_common() if count >= least)
        entries[word] = tuple(dict.fromkeys((*entries[word], *supported)))
        if word in priors:
            priors[word] += (0.0,) * (len(entries[word]) - len(priors[word]))
    return replace(lexicon, pronunciations=entries, priors=priors)


def with_priors(lexicon: Lexicon, uses: Uses) -> Lexicon:
    """Add one to each count, and divide by the largest, so that no word pays for its variants."""
    entries, priors = dict(lexicon.pronunciations), dict(lexicon.priors)
    for word, counts in uses.items():
        if len(entries[word]) > 1:
            entries[word] = ranked = tuple(sorted(entries[word], key=lambda v: -counts[v]))
            priors[word] = tuple(
                math.log((counts[v] + 1) / (counts[ranked[0]] + 1)) for v in ranked
            )
    return replace(lexicon, pronunciations=entries, priors=priors)


def _enumerate(lexicon: Lexicon, words: Iterable[str]) -> dict[str, tuple[Pronunciation, ...]]:
    """Each Chinese word's own pronunciations, and then all that its characters allow."""
    from orchestrator.lexicon import mandarin, mandarin_syllabic, mandarin_vowels  # slow to import

    own, phones = lexicon.pronunciations, set(lexicon.phones)
    chinese = [w for w in words if has_han(w) and own[w][0][0] not in NOISE_CLASSES[0]]
    possible = {word: mandarin.every_pronunciation(word) for word in chinese}
    # The lexicon is in whichever phone set spells more of its words.
    phone_sets: list[Callable[[str, Pronunciation], Pronunciation]] = [
        lambda _, variant: variant,
        mandarin_vowels.convert,
        mandarin_syllabic.convert,
    ]
    matches = [
        sum(any(convert(word, v) in own[word] for v in possible[word]) for word in chinese)
        for convert in phone_sets
    ]
    if 2 * max(matches) < len(chinese):
        log.warning("No pronunciations are added, because lm.dictionary= has phones of its own")
        return {}
    convert = phone_sets[matches.index(max(matches))]
    candidates = {}
    for word in chinese:
        converted = (convert(word, variant) for variant in possible[word])
        candidates[word] = tuple(dict.fromkeys((*own[word], *filter(phones.issuperset, converted))))
    return candidates


def _count_uses(
    candidates: Mapping[str, Sequence[Pronunciation]],
    words: Sequence[str],
    phones: Sequence[str],
    trainer: Trainer,
) -> Uses:
    aligner = Aligner(Spellings.of(words, candidates, phones), trainer.tree, trainer.topology)

    def choices(part: Part) -> list[tuple[int, Array]]:
        found: list[tuple[int, Array]] = []
        for index, sentence in enumerate(part.shard.words):
            if any(len(candidates[words[word]]) > 1 for word in sentence):
                begin, end = part.shard.bounds[index : index + 2]
                events = aligner.align(trainer.mixtures, part.features[begin:end], sentence)
                # A user's dictionary may spell a word with silence, which hides its beginning.
                if events is not None and len(heard := _spoken(events)) == len(sentence):
                    found += zip(sentence, heard, strict=True)
        return found

    uses: dict[str, Counter[Pronunciation]] = defaultdict(Counter)
    for found in trainer.each(choices, "pronunciations"):
        for word, heard in found:
            if (variant := tuple(phones[phone] for phone in heard)) in candidates[words[word]]:
                uses[words[word]][variant] += 1
    return uses


def _spoken(events: Array) -> list[Array]:
    """The phone numbers of each word of an alignment."""
    begins = np.diff(events[:, STATE], prepend=1) < 0
    phones = events[begins & (events[:, CENTRE] != SILENCE)]
    return np.split(phones[:, CENTRE], np.flatnonzero(phones[:, POSITION] & FIRST))[1:]
