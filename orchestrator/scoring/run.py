"""Scoring hypothesis files, or every pass in a folder that stage=transcribe wrote."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.formats.ctm import parse_ctm
from orchestrator.formats.nist import open_rows
from orchestrator.formats.rttm import RttmLine, parse_rttm, read_rttm_lines
from orchestrator.formats.trn import parse_trn
from orchestrator.scoring.diarization import COLLAR, DiarizationErrors, score_speakers
from orchestrator.scoring.hypothesis import Heard
from orchestrator.scoring.reference import Reference, load_reference, some
from orchestrator.scoring.tokens import UNITS, Conventions
from orchestrator.scoring.words import WordScore, score_words
from orchestrator.text.encoding import read_text

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """The settings of conf/stage/score.yaml that say how to count."""

    conventions: Conventions = Conventions()  # noqa: RUF009 (it is frozen)
    uem: Path | None = None
    collar: float = COLLAR
    overlap: bool = True


@dataclass(frozen=True)
class Scores:
    reference: Reference
    hypothesis: Path
    unit: str
    options: Options
    passes: dict[str, WordScore]  # in the order in which they ran; none where an RTTM is scored
    diarization: DiarizationErrors | None
    language_model: dict[str, Any] | None = None  # from `coverage.describe_coverage`

    @property
    def final(self) -> WordScore:
        return next(reversed(self.passes.values()), WordScore([], []))


def score_run(
    ref: Path,
    hyp: Path | Sequence[Path],
    unit: str | None = None,
    encoding: str | None = None,
    options: Options | None = None,
) -> Scores:
    """Several hypotheses are scored as passes, of which the last is the final one."""
    options, paths = options or Options(), [hyp] if isinstance(hyp, Path) else list(hyp)
    if unit not in (None, *UNITS):
        raise CrosspassError(f"unit={unit}: there is no such unit. Choose word, char or mixed.")
    reference = load_reference(ref, encoding)
    if options.uem:
        reference = reference.within(options.uem, encoding)
    if unit == "word" and reference.lang == "zh" and options.conventions.normalize:
        log.info("Chinese is not cut into words: each character counts, and each Latin word.")
    unit = unit or ("char" if reference.lang == "zh" else "word")

    hypotheses, turns = _read_hypotheses(reference, paths, encoding)
    passes = {
        name: score_words(reference, words, unit, options.conventions)
        for name, words in hypotheses.items()
    }
    diarization = None
    if turns is not None and reference.has_turns:
        errors = score_speakers(reference, turns, options.collar, options.overlap)
        diarization = errors if errors.speech else None
    scores = Scores(reference, paths[-1], unit, options, passes, diarization)
    _check(scores)
    return scores


def _check(scores: Scores) -> None:
    ref, final, uem = scores.reference.path, scores.final, scores.options.uem
    if not scores.passes and not scores.diarization:
        raise CrosspassError(
            f"{ref}: none of its speech is left to score. Check collar=, overlap= and uem=."
        )
    if scores.passes and not final.counts.tokens:
        raise CrosspassError(
            f"{uem}: no words of {ref} lie in a segment wholly within its regions. Widen them."
            if uem
            else f"{ref}: the reference has no words. Give an STM with its text."
        )
    if final.cut:
        log.warning("%s cuts through %s: not scored for words", uem, some(final.cut))
    if final.unheard:
        names = some(final.unheard)
        log.warning("%s has no words for %s: theirs count as deleted", scores.hypothesis, names)


def _read_hypotheses(
    reference: Reference, paths: Sequence[Path], encoding: str | None
) -> tuple[dict[str, Sequence[Heard]], list[RttmLine] | None]:
    """Each pass's words, and the last hypothesis's speaker turns where it has any."""
    words: dict[str, Sequence[Heard]] = {}
    turns, folder = None, paths[-1]
    if folder.is_dir() and (reference.kind == "rttm" or (folder / "speakers.rttm").is_file()):
        turns = read_rttm_lines(folder / "speakers.rttm")
        if reference.kind == "rttm" and len(paths) == 1:
            return words, turns
    for name, (path, known) in _name_files(paths).items():
        expected = reference.kind if reference.kind in ("trn", "rttm") else "ctm"
        kind, rows = open_rows(path, "utf-8" if known else encoding, expected)
        _check_kinds(reference, path, kind, alone=len(paths) == 1)
        if kind == "rttm":
            turns = parse_rttm(rows)
        else:
            words[name] = parse_trn(rows) if kind == "trn" else parse_ctm(rows)
    return words, turns


def _check_kinds(reference: Reference, path: Path, kind: str, alone: bool) -> None:
    if kind == "stm":
        problem = "an STM, which is a reference. Are ref= and hyp= swapped? Give a CTM."
    elif kind == "rttm" and not alone:
        problem = "an RTTM, and only words are compared. Score one RTTM at a time."
    elif kind == "rttm" and not reference.has_turns:
        problem = f"an RTTM, and {reference.path} has no turns. Give an STM or RTTM reference."
    elif kind != "rttm" and reference.kind == "rttm":
        problem = f"a {kind.upper()}, and {reference.path} has no words. Give an RTTM, or an STM."
    elif kind == "trn" and any(len(lines) > 1 for lines in reference.tracks.values()):
        problem = f"a TRN, which has no times to find its segments in {reference.path}. Give a CTM."
    else:
        return
    raise CrosspassError(f"{path}: this is {problem}")


def _name_files(paths: Sequence[Path]) -> dict[str, tuple[Path, bool]]:
    """Each pass's file, and whether stage=transcribe wrote it."""
    if len(paths) == 1:
        files = _pass_files(paths[0]) if paths[0].is_dir() else {"final": paths[0]}
        return {name: (path, paths[0].is_dir()) for name, path in files.items()}
    names = [path.resolve().name if path.is_dir() else path.stem for path in paths]
    if len(set(names)) < len(names):
        names = [str(path) for path in paths]
    if len(set(names)) < len(names):
        raise CrosspassError(f"hyp=: {max(names, key=names.count)} is given twice. Give it once.")
    return {
        name: (_pass_files(path)["final"], True) if path.is_dir() else (path, False)
        for name, path in zip(names, paths, strict=True)
    }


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
