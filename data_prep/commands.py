"""The audio that a wav.scp or a manifest names: a path, or a command that is never run."""

from __future__ import annotations

import os
import re
import shlex
from pathlib import Path

from data_prep.files import is_audio
from data_prep.recordings import AudioIndex
from orchestrator.errors import CrosspassError

_CONVERTERS = ("sph2pipe", "sox", "flac", "ffmpeg", "cat", "mpg123", "lame", "opusdec", "oggdec")
# What may stand beside the file's name: formats, rates and the like, but no effect and no cut.
_PLAIN = re.compile(
    r"-(?!ss$|to$|af$|filter|map|-skip|-until)[\w:-]*|[\d.]+k?|\.?(?:wav|rif|sph|flac|mp3)|pcm_\w+"
    r"|(?:un)?signed(?:-integer)?|rate|remix|error|quiet|panic|pipe:1?|/dev/stdout|2>/dev/null"
)
_CHANNEL = re.compile(r"sph2pipe .*-c ?([12])\b|sox .* remix ([1-9]\d?)$")
_CUT = re.compile(r"sph2pipe .*-[ts] |ffmpeg .*-t ")


def command_audio(place: str, command: str) -> tuple[str, int | None]:
    """The file that a command only converts, and the channel that it picks, counted from 0."""
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        program, arguments = "", []
    name = Path(program).name
    files = [word for word in arguments if not _PLAIN.fullmatch(word)]
    options = " ".join([name, *(word for word in arguments if word not in files)])
    if name not in _CONVERTERS or len(files) != 1 or _CUT.match(options):
        raise CrosspassError(
            f"{place}: commands are never run, and this one does more than convert one file. "
            "Save its output, and name that file instead."
        )
    channel = _CHANNEL.match(options)
    return files[0], int(channel[1] or channel[2]) - 1 if channel else None


def listed_audio(place: str, written: str, listing: Path, index: AudioIndex) -> Path:
    """A relative path starts at the working directory or above `listing`, as toolkits have it.

    A file that has moved is looked for by name among the sources.
    """
    path = Path(written.replace("\\", "/"))
    for folder in (Path(), *listing.absolute().parents):
        if os.path.isfile(folder / path):  # noqa: PTH113
            return folder / path
    moved = index.named(path.stem) if is_audio(path) else []
    moved = [p for p in moved if p.parent.name == path.parent.name] or moved
    if len({p.parent for p in moved}) != 1:
        raise CrosspassError(
            f"{place}: there is no audio file {written[:200]}. "
            "If the audio has moved, add its folder: source=[CORPUS,AUDIO]."
        )
    return next((p for p in moved if p.name == path.name), moved[0])
