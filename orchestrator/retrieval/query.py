"""A query's text as terms. It has no operators: whatever is typed is words to look for."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from orchestrator.errors import CrosspassError
from orchestrator.retrieval.scales import SCALES, Said, language_of, numerals, spoken_words

LONGEST_QUERY = 2000  # characters

# Question words are rare in what is searched, so they would count for much, and mislead.
_ASKING = re.compile("为?[什甚]么|哪[一个种些位里儿]*|[为如]何|何[时处地种人]?|多少|谁")


@dataclass(frozen=True)
class Query:
    words: tuple[str, ...]  # in spoken form
    terms: dict[str, Counter[str]]  # by scale


def parse_query(text: str, keep_question_words: bool = False) -> Query:
    if len(text) > LONGEST_QUERY:
        raise CrosspassError(
            f"the query has {len(text)} characters. Shorten it to {LONGEST_QUERY} or fewer."
        )
    text = text.encode(errors="replace").decode()
    runs = [spoken_words(text, language_of(text))]
    if not keep_question_words:
        groups = itertools.groupby(runs[0], lambda word: bool(_ASKING.fullmatch(word)))
        runs = [list(words) for asking, words in groups if not asking] or runs
    runs.append(numerals(text))
    if not any(map(str.isalpha, text)):  # a bare number is in either language
        runs.append(spoken_words(text, "zh"))
    counts: dict[str, Counter[str]] = {scale: Counter() for scale in SCALES}
    for run in filter(None, runs):
        for scale, found in Said.of(run).terms().items():
            counts[scale].update(found)
    return Query(tuple(word for run in runs for word in run), counts)
