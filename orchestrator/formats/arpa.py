"""ARPA back-off language models. The file has base-10 logarithms; memory has natural ones."""

from __future__ import annotations

import gzip
import io
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import replacing
from orchestrator.records import Array
from orchestrator.text.encoding import read_text

_LINES_AT_ONCE = 100_000
_LN10 = math.log(10)
_DECLARATION = re.compile(r"ngram\s+([0-9]+)\s*=\s*([0-9]+)")
_HEADING = re.compile(r"\\([0-9]+)-grams:")


@dataclass(frozen=True)
class Section:
    """The n-grams of one order."""

    ngrams: Array  # (count, order) word ids
    logprob: Array  # (count,)
    backoff: Array  # (count,) 0 where the file has none


def read_arpa(path: Path, encoding: str | None = None) -> tuple[list[str], list[Section]]:
    """The words, in the order of the unigrams, and a section for each order."""
    lines = _lines(read_text(path, encoding))
    if not any(line == "\\data\\" for _, line in lines):
        raise CrosspassError(
            f"{path}: there is no \\data\\ line. Give a model in ARPA text format."
        )
    declared: dict[int, int] = {}
    number, line = next(lines, (0, ""))
    while match := _DECLARATION.fullmatch(line):
        declared[int(match[1])] = int(match[2])
        number, line = next(lines, (number, ""))
    ids: dict[str, int] = {}
    sections: list[Section] = []
    while (heading := _HEADING.fullmatch(line)) and int(heading[1]) == len(sections) + 1:
        section, number, line = _read_section(path, lines, len(sections) + 1, ids, number)
        sections.append(section)
    if line != "\\end\\" or not ids:
        expected = f"\\{len(sections) + 1}-grams:" + (" or \\end\\" if ids else " and its words")
        raise CrosspassError(f"{path}:{number}: expected {expected} here. Is the file cut short?")
    for order, count in declared.items():
        found = len(sections[order - 1].logprob) if 0 < order <= len(sections) else 0
        if found != count:
            raise CrosspassError(
                f"{path}: the header declares {count} {order}-grams, but there are {found}. "
                "Correct the header, or copy the file again."
            )
    return list(ids), sections


def write_arpa(path: Path, words: Sequence[str], sections: Sequence[Section]) -> None:
    """Write UTF-8, gzipped if the name ends in .gz."""
    opener = gzip.open if path.suffix == ".gz" else open
    spelled = np.array(words, object)
    with replacing(path) as scratch, opener(scratch, "wt", encoding="utf-8", newline="\n") as file:
        file.write("\\data\\\n")
        for order, section in enumerate(sections, 1):
            file.write(f"ngram {order}={len(section.logprob)}\n")
        for order, section in enumerate(sections, 1):
            file.write(f"\n\\{order}-grams:\n")
            for first in range(0, len(section.logprob), _LINES_AT_ONCE):
                span = slice(first, first + _LINES_AT_ONCE)
                texts = map(" ".join, zip(*spelled[section.ngrams[span].T].tolist(), strict=True))
                logs = ((own[span] / _LN10).tolist() for own in (section.logprob, section.backoff))
                lines = [
                    f"{logprob:.7g}\t{text}\t{backoff:.7g}\n"
                    if backoff
                    else f"{logprob:.7g}\t{text}\n"
                    for text, logprob, backoff in zip(texts, *logs, strict=True)
                ]
                file.write("".join(lines))
        file.write("\n\\end\\\n")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.BytesIO(text.encode()), 1):  # StringIO takes 4 bytes a letter
        if stripped := line.decode().strip():
            yield number, stripped


def _read_section(
    path: Path, lines: Iterator[tuple[int, str]], order: int, ids: dict[str, int], number: int
) -> tuple[Section, int, str]:
    """Read up to the next heading, and return its number and text as well. Unigrams fill `ids`."""
    ngrams, logprobs, backoffs, heading = array("i"), array("d"), array("d"), ""
    for number, line in lines:
        if line.startswith("\\"):
            heading = line
            break
        fields = line.split()
        try:
            logprob = max(float(fields[0]), -99)
            backoff = max(float(fields[-1]), -99) if len(fields) == order + 2 else 0.0
            if not (order < len(fields) <= order + 2 and math.isfinite(logprob + backoff)):
                raise ValueError
            if order == 1:
                ids.setdefault(fields[1], len(ids))
            ngrams.extend([ids[word] for word in fields[1 : order + 1]])
        except ValueError:
            raise CrosspassError(
                f"{path}:{number}: this is no {order}-gram. Write a log probability, "
                f"{order} word(s) and perhaps a back-off weight."
            ) from None
        except KeyError as error:
            raise CrosspassError(
                f"{path}:{number}: {error.args[0]} is not among the 1-grams. Add it there."
            ) from None
        logprobs.append(logprob * _LN10)
        backoffs.append(backoff * _LN10)
    section = Section(np.array(ngrams).reshape(-1, order), np.array(logprobs), np.array(backoffs))
    return section, number, heading
