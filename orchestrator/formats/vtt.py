"""WebVTT subtitles, with each cue's speaker as its voice."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from html import escape, unescape
from pathlib import Path

from orchestrator.formats.atomic import write_text
from orchestrator.formats.srt import Cue, split_cues, text_lines, timestamp

_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?[ \t]([^<>]*)>", re.IGNORECASE)
_READING = re.compile(r"<rt\b[^<]*(?:</rt>)?", re.IGNORECASE)  # ruby, such as pinyin
_TAG = re.compile(r"</?[A-Za-z0-9][^<>]*>")
_NO_CUE = re.compile(r"(?:NOTE|STYLE|REGION|WEBVTT)(?:\s|$)")


def write_vtt(path: Path, cues: Sequence[Cue]) -> None:
    blocks = ["WEBVTT\n\n"]
    for cue in cues:
        # A name that ends in "--" would form an arrow with the tag's bracket.
        name = escape(cue.speaker, quote=False).replace("--", "-&#45;")
        text = escape("\n".join(cue.lines), quote=False)
        times = f"{timestamp(cue.start, '.')} --> {timestamp(cue.end, '.')}"
        blocks.append(f"{times}\n{f'<v {name}>' if name else ''}{text}\n\n")
    write_text(path, "".join(blocks))


def read_vtt(path: Path, encoding: str | None = None) -> list[Cue]:
    """The cues in the file's order, free of tags. One with several voices has no speaker."""
    cues: list[Cue] = []
    found = split_cues(path, encoding)[1]
    for cue in found:
        text = _payload(cue.lines, is_last=cue is found[-1])
        voices = {" ".join(unescape(name).split()) for name in _VOICE.findall(text)}
        speaker = voices.pop() if len(voices) == 1 else ""
        text = _TAG.sub("", _VOICE.sub(" ", _READING.sub("", re.sub(r"(?i)<br ?/?>", "\n", text))))
        is_new = not cues or cues[-1].speaker != speaker
        cues.append(
            replace(cue, speaker=speaker, lines=text_lines(unescape(text)), new_speaker=is_new)
        )
    return cues


def _payload(lines: Sequence[str], is_last: bool) -> str:
    """The text between two lines of times, less comments and the next cue's identifier."""
    if not is_last and len(lines) > 1 and not lines[-2].strip():
        lines = lines[:-1]
    first, *rest = re.split(r"\n[ \t]*\n\s*", "\n".join(["-->", *lines]).rstrip())
    if rest and not is_last and rest[-1].strip().isdigit():  # a number, set off by a blank line
        rest.pop()
    return "\n".join([first.removeprefix("-->"), *(b for b in rest if not _NO_CUE.match(b))])
