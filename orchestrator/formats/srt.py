"""SubRip subtitles."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.formats.atomic import write_text

_MARKUP = re.compile(r"<(?! )|(?<=--)>|\{(?=\\|[A-Za-z]:)|\\(?=[Nnh])")
_WIDE_FORMS = str.maketrans("<>{\\", "＜＞｛＼")


@dataclass(frozen=True)
class Cue:
    """One subtitle: plain text, without empty lines."""

    start: float
    end: float
    speaker: str
    lines: tuple[str, ...]
    new_speaker: bool = True  # the cue before it had another


def timestamp(seconds: float, mark: str) -> str:
    """HH:MM:SS, then `mark` and milliseconds."""
    whole, milliseconds = divmod(max(round(seconds * 1000), 0), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{mark}{milliseconds:03}"


def speaker_label(speaker: str) -> str:
    return f"[{speaker}] " if speaker else ""


def write_srt(path: Path, cues: Sequence[Cue]) -> None:
    """SubRip has no escapes, so what a player would take for markup gets its full-width form."""
    blocks = []
    for number, cue in enumerate(cues, 1):
        text = (speaker_label(cue.speaker) if cue.new_speaker else "") + "\n".join(cue.lines)
        text = _MARKUP.sub(lambda match: match[0].translate(_WIDE_FORMS), text)
        times = f"{timestamp(cue.start, ',')} --> {timestamp(cue.end, ',')}"
        blocks.append(f"{number}\n{times}\n{text}\n\n")
    write_text(path, "".join(blocks))
