"""Lexicons to CMU's and Kaldi's formats. `formats.dictionary` reads both."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path

from orchestrator.formats.atomic import write_text
from orchestrator.lexicon.lexicon import SILENCE, SPOKEN_NOISE, UNKNOWN, Lexicon


def save_cmu(path: Path, lexicon: Lexicon) -> None:
    """The format has no place for priors, and Sphinx keeps "<unk>" out of its dictionary."""
    _write_lines(
        path,
        (
            (f"{word}({number})" if number > 1 else word, *phones)
            for word, variants in sorted(lexicon.pronunciations.items())
            for number, phones in enumerate(variants, 1)
            if word != UNKNOWN
        ),
    )


def save_kaldi(folder: Path, lexicon: Lexicon) -> None:
    """The dictionary folder that Kaldi's prepare_lang.sh takes, with "<unk>" as its OOV word."""
    rows = [
        (word, f"{math.exp(prior):.6g}", *phones)
        for word, variants in sorted(lexicon.pronunciations.items())
        for phones, prior in zip(variants, lexicon.priors_of(word), strict=True)
    ]
    silent = (SILENCE, SPOKEN_NOISE)
    files: dict[str, Iterable[Iterable[str]]] = {
        "lexicon": ((word, *phones) for word, _, *phones in rows),
        "lexiconp": rows,
        "silence_phones": ([phone] for phone in silent),
        "optional_silence": [[SILENCE]],
        "nonsilence_phones": ([phone] for phone in lexicon.phones if phone not in silent),
        "extra_questions": lexicon.questions,
    }
    for name, lines in files.items():
        _write_lines(folder / f"{name}.txt", lines)


def _write_lines(path: Path, lines: Iterable[Iterable[str]]) -> None:
    write_text(path, "".join(" ".join(fields) + "\n" for fields in lines))
