"""Scoring a CTM, or every pass in a folder that stage=transcribe wrote."""

from __future__ import annotations

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.formats.ctm import read_ctm_lines
from orchestrator.formats.rttm import read_rttm_lines
from orchestrator.scoring.diarization import DiarizationErrors, score_speakers
from orchestrator.scoring.reference import Reference, load_reference
from orchestrator.scoring.words import UNITS, WordScore, score_words
from orchestrator.text.encoding import read_text

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scores:
    reference: Reference
    hypothesis: Path
    unit: str
    passes: dict[str, WordScore]  # in the order in which they ran; the last is "final"
    diarization: DiarizationErrors | None
    language_model: dict[str, Any] | None = None  # from `coverage.describe_coverage`

    @property
    def final(self) -> WordScore:
        return self.passes["final"]


def score_run(ref: Path, hyp: Path, unit: str | None = None, encoding: str | None = None) -> Scores:
    if unit not in (None, *UNITS):
        raise CrosspassError(f"unit={unit}: there is no such unit. Choose word or char.")
    reference = load_reference(ref, encoding)
    if unit == "word" and reference.lang == "zh":
        log.info("Chinese is not cut into words: each character counts, and each Latin word.")
    unit = unit or ("char" if reference.lang == "zh" else "word")
    if hyp.is_dir():
        hypotheses = {name: read_ctm_lines(path) for name, path in _pass_files(hyp).items()}
    else:
        hypotheses = {"final": read_ctm_lines(hyp, encoding)}
    passes = {name: score_words(reference, words, unit) for name, words in hypotheses.items()}
    if not passes["final"].counts.tokens:
        raise CrosspassError(f"{ref}: the reference has no words. Give an STM with its text.")
    if unheard := passes["final"].unheard:
        names = ", ".join(unheard[:3]) + (f" and {len(unheard) - 3} more" if unheard[3:] else "")
        log.warning("%s has no words for %s: theirs count as deleted", hyp, names)
    turns = hyp / "speakers.rttm"
    diarization = score_speakers(reference, read_rttm_lines(turns)) if turns.is_file() else None
    if diarization and not diarization.speech:
        diarization = None  # every segment lies within the collars
    return Scores(reference, hyp, unit, passes, diarization)


def _pass_files(folder: Path) -> dict[str, Path]:
    if not (folder / "final.ctm").is_file():
        raise CrosspassError(
            f"{folder}: there is no final.ctm here. Give a CTM, or the out= of stage=transcribe."
        )
    files = {path.stem: path for path in sorted(folder.glob("passes/[!.]*.ctm"))}
    # The record gives the order, and leaves out what an earlier recipe wrote to the same folder.
    order = _recorded_passes(folder / "passes/order.json") or list(files)
    earlier = {name: files[name] for name in order if name in files and name != "final"}
    return earlier | {"final": folder / "final.ctm"}


def _recorded_passes(path: Path) -> list[str]:
    if not path.is_file():
        return []
    try:
        return [str(name) for name in json.loads(read_text(path)).get("passes", [])]
    except (AttributeError, TypeError, ValueError) as error:
        raise CrosspassError(f"{path}: the file is damaged ({error}). Delete it.") from None
