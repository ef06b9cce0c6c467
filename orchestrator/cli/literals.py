"""Paths, names and queries, which reach a stage as typed and never meet Hydra's grammar.

That grammar rejects `李明.wav` and `e=9.pt`, sweeps over `a,b` and reads `20040422_110000` as a
number.
"""

from __future__ import annotations

import os
import re

# Settings are known by the last part of their key, so `checkpoint` stands for every system's.
INPUTS = frozenset(
    {"source", "train", "dev", "text", "audio", "model", "segments", "ref", "hyp"}
    | {"arpa", "dictionary", "domain", "distant", "captioned", "untranscribed", "outside"}
    | {"hyps", "dev_hyps", "glm", "uem", "docs", "index", "queries", "collection", "teacher"}
)
OUTPUTS = frozenset({"out", "store"})
_PATHS = INPUTS | OUTPUTS | {"checkpoint"}
_PHRASES = frozenset({"hotwords", "query"})
LISTS = frozenset(
    {"source", "train", "text", "hotwords", "outside", "hyp", "hyps", "dev_hyps", "docs"}
    | {"collection"}
)

Literal = str | list[str] | None

_ITEM = re.compile(r"""\s*("[^"]*"|'[^']*'|\[[^\[\]]*\]|[^,]*?)\s*(?:,|\Z)""")


def is_literal(name: str) -> bool:
    return name in _PATHS or name in _PHRASES


def read_literal(name: str, typed: str, sweep: bool) -> list[Literal]:
    """The values of one setting: several only in a sweep. What names a file is that file."""
    if sweep and name in _PATHS - OUTPUTS and not os.path.lexists(typed):
        return [_read_one(name, item) for item in _split(typed)]
    return [_read_one(name, typed)]


def escape(value: Literal) -> Literal:
    """Keep OmegaConf from taking `${` for an interpolation, and `???` for a missing value."""
    if isinstance(value, list):
        return [str(escape(item)) for item in value]
    if value == "???":
        return "${oc.select:no_such_setting,'?'}??"
    return value and re.sub(r"(\\*)\$\{", r"\1\1\\${", value)


def _read_one(name: str, typed: str) -> Literal:
    if os.path.lexists(typed):
        return typed
    if typed in ("", "null"):
        return None
    if name in LISTS and typed.startswith("[") and typed.endswith("]"):
        return [_read_item(name, item) for item in _split(typed[1:-1]) if item]
    return _read_item(name, typed)


def _read_item(name: str, typed: str) -> str:
    if os.path.lexists(typed):
        return typed
    if re.fullmatch(r"""'[^']+'|"[^"]+\"""", typed):  # quoted, as Hydra's users do by habit
        typed = typed[1:-1]
    return os.path.expanduser(typed) if name in _PATHS else typed  # noqa: PTH111


def _split(typed: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    return [match[1] for match in _ITEM.finditer(typed) if match[0]] or [""]
