"""WebVTT subtitles, with each cue's speaker as its voice."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path

from orchestrator.formats.atomic import write_text
from orchestrator.formats.srt import Cue, timestamp


def write_vtt(path: Path, cues: Sequence[Cue]) -> None:
    blocks = ["WEBVTT\n\n"]
    for cue in cues:
        # A name that ends in "--" would form an arrow with the tag's bracket.
        name = escape(cue.speaker, quote=False).replace("--", "-&#45;")
        text = escape("\n".join(cue.lines), quote=False)
        times = f"{timestamp(cue.start, '.')} --> {timestamp(cue.end, '.')}"
        blocks.append(f"{times}\n{f'<v {name}>' if name else ''}{text}\n\n")
    write_text(path, "".join(blocks))
