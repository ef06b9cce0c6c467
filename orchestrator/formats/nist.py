"""Which of NIST's line formats a file has, told from its content."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from orchestrator.formats import rttm, trn
from orchestrator.formats.rows import Row, read_rows

_SAMPLE = 200  # lines that vote
_NUMBER = r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?"
_TIME = rf"(?:{_NUMBER}|\*|<NA>)"
_RTTM = re.compile(rf"(?:{'|'.join(sorted(rttm.TYPES))}) .* (?:<?NA>?|-)(?: |$)", re.I)
_SHAPES = {
    "stm": re.compile(rf"^\S+ \S+ \S+ {_NUMBER} {_NUMBER}(?: |$)"),
    "ctm": re.compile(rf"^\S+ \S+ {_TIME} {_TIME} \S+(?: (?:{_NUMBER}|<?NA>?)(?: \S+){{,2}})?$"),
    "trn": trn.ID,
}


def open_rows(path: Path, encoding: str | None, expected: str) -> tuple[str, Iterator[Row]]:
    """The format ("stm", "ctm", "trn" or "rttm") and the rows. The file is read once.

    An RTTM is known by its keywords. Otherwise the format is the one that most of the first lines
    fit, so that a faulty line is reported as a fault in that format. Among equals the file's
    extension decides, and then `expected`.
    """
    rows = read_rows(path, encoding)
    head = list(islice(rows, _SAMPLE))
    lines = [" ".join(fields) for _, fields in head if not fields[0].startswith(rttm.COMMENTS)]
    if lines and _RTTM.match(lines[0]):
        return "rttm", chain(head, rows)

    def merit(kind: str) -> tuple[int, bool, bool]:
        fitting = sum(bool(_SHAPES[kind].search(line)) for line in lines) if kind in _SHAPES else 0
        return fitting, f".{kind}" in path.name.lower(), kind == expected

    return max([*_SHAPES, "rttm"], key=merit), chain(head, rows)
