"""GLM: NIST's rewriting rules, `source => target / left __ right`, applied as csrfilt does."""

from __future__ import annotations

import re
import string
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.wording import NOTHING, parse_wording
from orchestrator.text.encoding import read_text

MOST_RULES = 100_000
LONGEST_RULE = 2_000  # characters

_INPUTS = frozenset({"stm", "ctm", "trn", "ref", "hyp"})
_LAYOUT = "A rule is: source => target, or source => target / left __ right."
_SECTION = re.compile(r'INPUT_DEPENDENT_APPLICATION\s*=\s*"([^"]*)"')
_SETTING = re.compile(r"""\*\s*(\w+)\s*=?\s*["'‘“]?([^"'’”]*)""")
_CONTEXT = re.compile(r"(.*)/([^/_]*)_\w*([^/]*)")
_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_KEY = 3  # rules are looked up by this many characters


@dataclass(frozen=True)
class Rule:
    """All but the target are in upper case."""

    source: str
    target: str
    left: str
    right: str
    inputs: frozenset[str]  # the formats and sides to which it applies


@dataclass(frozen=True)
class Glm:
    rules: tuple[Rule, ...]
    copy_no_hit: bool = True  # whether text that no rule matches is kept


class Rewriter:
    """The rules for one format ("stm", "ctm" or "trn") and side ("ref" or "hyp")."""

    def __init__(self, glm: Glm, kind: str, side: str) -> None:
        self._copy = glm.copy_no_hit
        self._index: dict[str, list[tuple[int, Rule]]] = {}
        for number, rule in enumerate(glm.rules):
            if kind in rule.inputs or side in rule.inputs:
                self._index.setdefault(rule.source[:_KEY], []).append((number, rule))

    def rewrite(self, text: str, split_hyphens: bool = True) -> str:
        """From left to right, in any case. The first rule that fits wins, and its output stays."""
        text = f" {text.replace('(', '( ').replace(')', ' )')} "
        upper, pieces, position = text.translate(_UPPER), [], 0
        while position < len(text):
            if rule := self._first_fitting(upper, position):
                pieces.append(rule.target)
            elif self._copy:
                pieces.append(text[position])
            position += len(rule.source) if rule else 1
        text = "".join(pieces)
        if split_hyphens:  # a fragment keeps its own
            text = re.sub(r"([^( ])-(?=[^) ])", r"\1 ", text)
        text = re.sub(r"\(([^()]*)\)", lambda match: _each_optional(match[1]), text)
        return " ".join(text.split()).replace("( ", "(").replace(" )", ")")

    def _first_fitting(self, text: str, position: int) -> Rule | None:
        fitting = [
            (number, rule)
            for length in range(1, _KEY + 1)
            for number, rule in self._index.get(text[position : position + length], ())
            if text.startswith(rule.source + rule.right, position)
            and text.endswith(rule.left, 0, position)
        ]
        return min(fitting, key=lambda pair: pair[0])[1] if fitting else None


def _each_optional(text: str) -> str:
    word = r"[^\s{}/]+" if "{" in text else r"\S+"
    return re.sub(word, lambda w: w[0] if w[0] == NOTHING else f"({w[0]})", text.strip())


def read_glm(path: Path, encoding: str | None = None) -> Glm:
    lines = [line.strip() for line in read_text(path, encoding).split("\n")]
    mark = _comment_mark(lines)
    rules: list[Rule] = []
    copy, inputs = True, _INPUTS
    for number, whole in enumerate(lines, 1):
        place, line = f"{path}:{number}", whole.partition(mark)[0].strip()
        if not line:
            if section := _SECTION.match(whole.removeprefix(mark).lstrip()):
                inputs = _matching_inputs(section[1], place)
        elif "=>" not in line and (setting := _SETTING.match(line)):
            name, value = setting[1].lower(), setting[2].strip().upper()
            if name == "copy_no_hit":
                copy = value.startswith(("T", "Y", "1"))
            elif name == "format" and value != "NIST1":
                raise CrosspassError(f"{place}: the format is {value[:40]}. Only NIST1 is read.")
        elif len(rules) == MOST_RULES or len(line) > LONGEST_RULE:
            raise CrosspassError(
                f"{place}: the limit is {MOST_RULES:,} rules of {LONGEST_RULE:,} characters each. "
                "Check that this is a GLM file."
            )
        else:
            rules.append(_parse_rule(line, inputs, place))
    if not rules:
        raise CrosspassError(f"{path}: there is no rule in it. {_LAYOUT}")
    return Glm(tuple(rules), copy)


def _comment_mark(lines: Iterable[str]) -> str:
    """The file's first token, unless the file begins with a rule or a setting."""
    first = next((line for line in lines if line), ";;")
    mark = re.match(r"[^\w\s*\[\"']+", first)
    if not mark or first.startswith(";;") or ("=>" in first and first.split()[0] != mark[0]):
        return ";;"
    return mark[0]


def _matching_inputs(pattern: str, place: str) -> frozenset[str]:
    try:
        return frozenset(name for name in _INPUTS if re.search(pattern.lower(), name))
    except re.error as error:
        raise CrosspassError(
            f'{place}: "{pattern[:40]}" is no regular expression ({error}). Write "ctm" or "hyp".'
        ) from None


def _parse_rule(line: str, inputs: frozenset[str], place: str) -> Rule:
    source, arrow, target = line.partition("=>")
    left = right = ""
    context = _CONTEXT.fullmatch(target)
    if context and context[1].count("{") == context[1].count("}"):
        target, left, right = context.groups()
    elif "/" in re.sub(r"\[.*\]|\{.*\}|\S/\S", "", target):
        raise CrosspassError(f"{place}: the context after / has no __. {_LAYOUT}")
    source, left, right = (_unquote(part).translate(_UPPER) for part in (source, left, right))
    if not arrow or not source:
        raise CrosspassError(f"{place}: the line has no {'source' if arrow else '=>'}. {_LAYOUT}")
    target = _unquote(target)
    if target.startswith("[{"):  # NIST's own English rules leave one such bracket open
        target = target[1:]
    parse_wording(target, place)
    return Rule(source, target, left, right, inputs)


def _unquote(text: str) -> str:
    """Brackets or quotes protect the spaces at either end."""
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in ("[]", '""') else text
