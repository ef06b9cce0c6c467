"""A lexicon as the `lang/` folder of icefall's recipes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orchestrator.decoding.graph import FINAL, arcs_to_fsa, pack_arcs
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.formats.atomic import replacing, write_text
from orchestrator.lexicon.lexicon import SILENCE, Lexicon

_EPSILON, _BACKOFF = "<eps>", "#0"
_EITHER = math.log(0.5)  # of a pause at the start or after a word, and of none
_START, _BETWEEN_WORDS, _BEFORE_PAUSE = range(3)


class _Entry(NamedTuple):
    word: str
    tokens: tuple[str, ...]
    prior: float


def save_lang(folder: Path, lexicon: Lexicon) -> None:
    """Write the symbol tables, the lexicon, and its transducers from phones to words."""
    k2 = load_k2()
    import torch

    entries = [
        _Entry(word, phones, prior)
        for word, variants in sorted(lexicon.pronunciations.items())
        for phones, prior in zip(variants, lexicon.priors_of(word), strict=True)
    ]
    distinct, marks = _disambiguated(entries)
    tokens = [_EPSILON, *sorted(lexicon.phones), *(f"#{mark}" for mark in range(marks + 1))]
    words = [_EPSILON, *sorted(lexicon.pronunciations), _BACKOFF, "<s>", "</s>"]
    tables: dict[str, Iterable[Sequence[object]]] = {
        "tokens": ((token, index) for index, token in enumerate(tokens)),
        "words": ((word, index) for index, word in enumerate(words)),
        "lexicon": ((entry.word, *entry.tokens) for entry in entries),
        "lexicon_disambig": ((entry.word, *entry.tokens) for entry in distinct),
    }
    for name, rows in tables.items():
        write_text(folder / f"{name}.txt", "".join(" ".join(map(str, row)) + "\n" for row in rows))
    plain = _transducer(entries, tokens, words, backs_off=False)
    transducers = {
        "L": plain,
        "Linv": k2.arc_sort(plain.invert()),  # icefall would take an older one for this
        "L_disambig": _transducer(distinct, tokens, words, backs_off=True),
    }
    for name, fsa in transducers.items():
        with replacing(folder / f"{name}.pt") as scratch, scratch.open("wb") as file:
            torch.save(fsa.as_dict(), file)


def _disambiguated(entries: Sequence[_Entry]) -> tuple[list[_Entry], int]:
    """With #1, #2, ... after pronunciations that equal or begin another, and the highest mark."""
    uses = Counter(entry.tokens for entry in entries)
    beginnings = {tokens[:length] for tokens in uses for length in range(1, len(tokens))}
    marks: Counter[tuple[str, ...]] = Counter()
    result = []
    for entry in entries:
        if uses[entry.tokens] > 1 or entry.tokens in beginnings:
            marks[entry.tokens] += 1
            entry = entry._replace(tokens=(*entry.tokens, f"#{marks[entry.tokens]}"))
        result.append(entry)
    return result, max(marks.values(), default=0)


def _transducer(
    entries: Sequence[_Entry], tokens: Sequence[str], words: Sequence[str], backs_off: bool
) -> Any:
    """A `k2.Fsa`. With `backs_off`, a loop lets a language model's #0 through between words."""
    token_ids, word_ids = ({name: i for i, name in enumerate(names)} for names in (tokens, words))
    arcs = [
        (_START, _BETWEEN_WORDS, 0, 0, _EITHER),
        (_START, _BEFORE_PAUSE, 0, 0, _EITHER),
        (_BEFORE_PAUSE, _BETWEEN_WORDS, token_ids[SILENCE], 0, 0.0),
    ]
    if backs_off:
        arcs.append((_BETWEEN_WORDS, _BETWEEN_WORDS, token_ids[_BACKOFF], word_ids[_BACKOFF], 0.0))
    states = _BEFORE_PAUSE + 1
    for entry in entries:
        state, word, score = _BETWEEN_WORDS, word_ids[entry.word], entry.prior
        for token in entry.tokens[:-1]:
            arcs.append((state, states, token_ids[token], word, score))
            state, word, score, states = states, 0, 0.0, states + 1
        for target in (_BETWEEN_WORDS, _BEFORE_PAUSE):
            arcs.append((state, target, token_ids[entry.tokens[-1]], word, score + _EITHER))
    arcs.append((_BETWEEN_WORDS, states, FINAL, FINAL, 0.0))
    source, target, label, output, scores = np.array(sorted(arcs, key=lambda arc: arc[0])).T
    return arcs_to_fsa(pack_arcs(source, target, label, scores), aux_labels=output.astype(np.int32))
