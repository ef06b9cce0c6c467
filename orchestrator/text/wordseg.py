"""Mandarin word segmentation."""

from __future__ import annotations

from collections.abc import Container, Sequence

import rjieba

from orchestrator.text.tokens import has_han, join_tokens


def segment(tokens: Sequence[str]) -> list[str]:
    """Group Han characters into the words of jieba's dictionary; other tokens stay as they are.

    Spacing and punctuation are gone by now, so text and transcripts are segmented alike.
    """
    words: list[str] = []
    for run in join_tokens(tokens).split():
        words += rjieba.cut(run, False) if has_han(run) else [run]
    return words


def group_tokens(tokens: list[str], lang: str) -> list[str]:
    return segment(tokens) if lang == "zh" else tokens


def resplit(word: str, vocabulary: Container[str]) -> list[str]:
    """The fewest words of the vocabulary that spell a Chinese word; it may lack single characters.

    Among equals, words of even length win: 研究 生命 rather than 研究生 命.
    """
    if word in vocabulary or not has_han(word):
        return [word]
    best: list[list[str]] = [[]]
    for end in range(1, len(word) + 1):
        options = [
            [*best[start], word[start:end]]
            for start in range(end)
            if start == end - 1 or word[start:end] in vocabulary
        ]
        best.append(min(options, key=lambda parts: (len(parts), sum(len(p) ** 2 for p in parts))))
    return best[-1]
