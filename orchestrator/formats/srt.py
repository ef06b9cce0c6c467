"""SubRip subtitles."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.text.captions import sound_word
from orchestrator.text.encoding import LARGEST_TRANSCRIPT, read_text

_MARKUP = re.compile(r"<(?! )|(?<=--)>|\{(?=\\|[A-Za-z]:)|\\(?=[Nnh])")
_WIDE_FORMS = str.maketrans("<>{\\", "＜＞｛＼")
_CLOCK = r"(?:(\d{1,4}):)?([0-5]?\d):([0-5]?\d)(?:[,.](\d{1,9})|:(\d{3}))?"
_TIMING = re.compile(rf"{_CLOCK} ?[-–—]{{1,3}} ?> ?{_CLOCK}(?: .*)?")
_MEANT_AS_TIMING = re.compile(r"-?\d+:\d.*-->|-->.?\d+:\d|\d+:\d+:\d+[,.]\d{3}\b")
_NARROW_FORMS = str.maketrans("：，．－＞", ":,.->")
_STYLE = re.compile(r"</?[A-Za-z][^<>]{0,200}>|<[\d:.]+>|\{(?:\\|[A-Za-z]:)[^{}]{0,200}\}")
_ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|nbsp|#\d{1,7});")
_LABEL = re.compile(r"\[([^\s\[\]]+)\](?: |$)")


@dataclass(frozen=True)
class Cue:
    """One subtitle: plain text, without empty lines."""

    start: float
    end: float
    speaker: str
    lines: tuple[str, ...]
    new_speaker: bool = True  # the cue before it had another
    place: str = field(default="", compare=False)  # file:line, of a cue that was read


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


def read_srt(path: Path, encoding: str | None = None) -> list[Cue]:
    """The cues in the file's order, free of styling. One that ends before it starts is kept."""
    head, cues = split_cues(path, encoding)
    numbered = "".join(head).strip()[-1:].isdigit()
    plain = []
    for cue in cues:
        lines = [line.strip() for line in cue.lines if line.strip()]
        if cue is not cues[-1] and lines and lines[-1].isdigit():
            # The next cue's number, unless the file has none and a gap follows.
            lines = lines[:-1] if numbered or cue.lines[-1].strip() else lines
        text = _STYLE.sub("", re.sub(r"(?i)\\n|<br ?/?>", "\n", "\n".join(lines)))
        text = _ENTITY.sub(lambda match: html.unescape(match[0]), text.replace("\\h", " "))
        plain.append(replace(cue, lines=text_lines(text)))
    return _with_speakers(plain)


def split_cues(path: Path, encoding: str | None) -> tuple[list[str], list[Cue]]:
    """The lines before the first pair of times, and each pair with every line up to the next."""
    head: list[str] = []
    found: list[tuple[str, float, float, list[str]]] = []
    for number, line in enumerate(read_text(path, encoding, LARGEST_TRANSCRIPT).split("\n"), 1):
        timing = " ".join(line[:200].translate(_NARROW_FORMS).split())
        if match := _TIMING.fullmatch(timing):
            times = match.groups()
            found.append((f"{path}:{number}", _seconds(*times[:5]), _seconds(*times[5:]), []))
        elif _MEANT_AS_TIMING.match(timing) or re.search(r"--> ?\d+:\d\d:", timing):
            raise CrosspassError(
                f"{path}:{number}: {timing[:60]!r} is no pair of times. "
                "Write them as 00:01:02,500 --> 00:01:04,000."
            )
        else:
            (found[-1][3] if found else head).append(line)
    first = "".join(head).strip()
    if not found and first and not first.upper().startswith("WEBVTT"):
        raise CrosspassError(
            f"{path}: there is no line of times such as 00:01:02,500 --> 00:01:04,000. "
            "Save the subtitles as SRT or WebVTT."
        )
    return head, [Cue(a, b, "", tuple(lines), place=place) for place, a, b, lines in found]


def text_lines(text: str) -> tuple[str, ...]:
    return tuple(" ".join(line.split()) for line in text.split("\n") if line.strip())


def _seconds(hours: str, minutes: str, seconds: str, decimals: str, thousandths: str) -> float:
    whole = 3600 * int(hours or 0) + 60 * int(minutes) + int(seconds)
    return float(f"{whole}.{decimals or thousandths or 0}")


def _with_speakers(cues: list[Cue]) -> list[Cue]:
    """Read `[name] text` as `write_srt` means it, unless this file's brackets describe sounds."""
    labels = [_LABEL.match(cue.lines[0]) if cue.lines else None for cue in cues]
    if not any(labels[:1]) or any(label and sound_word(label[1]) for label in labels):
        return cues
    named, speaker = [], ""
    for cue, label in zip(cues, labels, strict=True):
        speaker = label[1] if label else speaker
        lines = text_lines("\n".join(cue.lines)[label.end() if label else 0 :])
        named.append(replace(cue, speaker=speaker, lines=lines, new_speaker=bool(label)))
    return named
