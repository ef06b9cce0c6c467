"""SRILM's N-best lists, one segment a file: without a header, NBestList1.0 and NBestList2.0."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.numbers import parse_count, parse_score
from orchestrator.formats.rows import as_field, parse_span, read_rows

MOST_HYPOTHESES = 100_000
MOST_WORDS = 2000  # in one hypothesis
BYTELOG = 1024 * math.log(1.0001)  # in natural-log units
LM_WEIGHT = 8.0  # SRILM's default, which is also what it divides scores by to get posteriors

_FRAME = 0.01  # an end time names a word's last frame, not the next word's first
_TOTAL = re.compile(r"\( ?(\S+?) ?\)(.*)")
_TIMED = re.compile(r" (\S+) \( ?st: ?(\S+) et: ?(\S+) g: ?(\S+) a: ?([^\s)]+) ?\)", re.IGNORECASE)


@dataclass(frozen=True)
class Backtrace:
    """One word's times in seconds, and its scores as natural logarithms."""

    start: float
    end: float
    language: float
    acoustic: float


@dataclass(frozen=True)
class NbestLine:
    words: tuple[str, ...]
    score: float  # natural logarithm: acoustic, plus the weighted language model
    backtrace: tuple[Backtrace, ...] = ()  # one for each word, where the list has them


def read_nbest(
    path: Path, encoding: str | None = None, lm_weight: float = LM_WEIGHT
) -> list[NbestLine]:
    """`lm_weight` joins the two scores of a list without a header; the others hold their sum."""
    version = ""
    lines: list[NbestLine] = []
    for place, fields in read_rows(path, encoding, ("#", ";;")):
        if fields[0].lower().startswith("nbestlist"):
            if lines:
                raise CrosspassError(f"{place}: a second list begins. Give each its own file.")
            if (version := fields[0][9:]) not in ("1.0", "2.0"):
                raise CrosspassError(f"{place}: the header is unknown. Use NBestList1.0 or 2.0.")
            continue
        parse_count(str(len(lines) + 1), "number of hypotheses", place, MOST_HYPOTHESES)
        line = _decipher(fields, version, place) if version else _plain(fields, lm_weight, place)
        parse_count(str(len(line.words)), "number of words", place, MOST_WORDS)
        lines.append(line)
    if not lines and not version:
        raise CrosspassError(f"{path}: no hypotheses. Check that the recogniser finished.")
    return lines


def write_nbest(path: Path, lines: Sequence[NbestLine]) -> None:
    """Write NBestList2.0, the form with times. Every line needs its backtrace."""
    rows = ["NBestList2.0"]
    for line in lines:
        fields, last = [f"({round(line.score / BYTELOG)})"], -_FRAME
        for word, trace in zip(line.words, line.backtrace, strict=True):
            start = max(round(trace.start, 2), last + _FRAME)  # or it would be read as a phone
            last = max(round(trace.end - _FRAME, 2), start)
            scores = f"g: {round(trace.language / BYTELOG)} a: {round(trace.acoustic / BYTELOG)}"
            fields.append(f"{as_field(word)} ( st: {start:.2f} et: {last:.2f} {scores} )")
        rows.append(" ".join(fields))
    write_text(path, "\n".join(rows) + "\n")


def _plain(fields: list[str], lm_weight: float, place: str) -> NbestLine:
    layout = "Without an NBestList header a line is: acoustic score, LM score, count, words."
    if len(fields) < 3 or not fields[2].isdigit() or fields[0].startswith("("):
        raise CrosspassError(f"{place}: this is no hypothesis. {layout}")
    acoustic, language = (parse_score(field, "score", place) for field in fields[:2])
    # The count may leave out pauses, noises and sentence marks.
    if parse_count(fields[2], "word count", place, MOST_WORDS) > len(fields) - 3:
        raise CrosspassError(f"{place}: the line lacks some of its {fields[2]} words. {layout}")
    return NbestLine(tuple(fields[3:]), (acoustic + lm_weight * language) * math.log(10))


def _decipher(fields: list[str], version: str, place: str) -> NbestLine:
    if not (match := _TOTAL.fullmatch(" ".join(fields))):
        raise CrosspassError(f"{place}: no score. Begin the line with one in parentheses.")
    score, rest = parse_score(match[1], "score", place) * BYTELOG, match[2]
    if version == "1.0":
        return NbestLine(tuple(rest.split()), score)
    words: list[str] = []
    traces: list[Backtrace] = []
    position = 0
    while position < len(rest):
        if not (word := _TIMED.match(rest, position)):
            raise CrosspassError(
                f"{place}: {rest[position : position + 40].strip()!r} is no word with its times. "
                "Write: word ( st: 0.10 et: 0.45 g: -20 a: -300 )."
            )
        position = word.end()
        start, end = parse_span(word[2], word[3], place)
        if not traces or end + _FRAME > traces[-1].end:  # phones and states lie inside their word
            language, acoustic = (parse_score(word[i], "score", place) * BYTELOG for i in (4, 5))
            words.append(word[1])
            traces.append(Backtrace(start, end + _FRAME, language, acoustic))
    return NbestLine(tuple(words), score, tuple(traces))
