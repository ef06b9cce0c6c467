"""Finding a corpus's files, and telling them apart by name and content."""

from __future__ import annotations

import gzip
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.manifests import RECORDINGS, SUPERVISIONS, UNTRANSCRIBED

REJECTS, COPIES = "rejects.txt", "audio"  # in a prepared folder
# In order of preference, where a recording comes in several formats.
AUDIO_EXTENSIONS = (
    *(".wav", ".flac", ".sph", ".nist", ".aiff", ".aif", ".au", ".caf", ".w64", ".shn", ".wv"),
    *(".ape", ".opus", ".ogg", ".oga", ".mp3", ".mp2", ".m4a", ".m4b", ".aac", ".ac3", ".wma"),
    *(".amr", ".mka", ".webm", ".mp4", ".m4v", ".mkv", ".mov", ".avi", ".ts", ".mts", ".m2ts"),
    *(".mpg", ".mpeg", ".flv", ".wmv", ".asf", ".ogv", ".3gp", ".rm", ".rmvb", ".mxf"),
)


def find_files(sources: Sequence[Path], out: Path) -> list[Path]:
    """The files under each source, through links, but for hidden ones and earlier output.

    A source that is a file brings the files of its name; a table or an STM, the audio nearby.
    """
    files: list[Path] = []
    seen = set()
    for source in sources:
        if source.is_file():
            files += [source, *_companions(source)]
        for folder, folders, names in os.walk(source, followlinks=True):
            if (real := Path(folder).resolve()) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
            paths = (Path(folder, name) for name in names if not name.startswith((".", "~$")))
            files += [path for path in paths if not path.exists() or path.is_file()]
    if not (out / UNTRANSCRIBED).exists():
        for path in files:
            if path.name == SUPERVISIONS and path.parent.resolve() == out.resolve():
                raise CrosspassError(f"{path}: it would be overwritten. Give another out=.")
    # A prepared folder is read only where the user names it, and never as its own source.
    prepared = {path.parent for path in files if path.name == UNTRANSCRIBED} - set(sources)
    prepared = {out.resolve(), *(folder.resolve() for folder in prepared)}
    return sorted(path for path in set(files) if not _is_output(path, prepared))


def _is_output(path: Path, prepared: set[Path]) -> bool:
    if path.name in (RECORDINGS, SUPERVISIONS, UNTRANSCRIBED, REJECTS):
        return path.parent.resolve() in prepared
    is_copy = path.parent.name == COPIES and re.search(r"\.(\d+\.flac|mix\.flac|nist)$", path.name)
    return bool(is_copy) and path.parent.resolve().parent in prepared


def _companions(source: Path) -> Iterator[Path]:
    found: Iterator[Path]
    if suffix(source) in (".csv", ".tsv", ".stm"):
        found = filter(is_audio, (*source.parent.glob("*"), *source.parent.glob("*/*")))
    elif is_audio(source):
        beside = source.parent.iterdir()
        found = (
            p for p in beside if not is_audio(p) and source.stem in candidate_names(p, "", True)
        )
    else:
        names = candidate_names(source, "", alone=True)
        found = (path for path in source.parent.iterdir() if stem(path) in names)
    return (path for path in found if path.is_file() and not path.name.startswith("."))


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in AUDIO_EXTENSIONS


def suffix(path: Path) -> str:
    """The extension in lower case, looking through `.gz`."""
    name, dot, extension = path.name.lower().removesuffix(".gz").rpartition(".")
    return dot + extension if name else ""


def stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def head(path: Path) -> bytes:
    """The start of a text file in any encoding, in lower case, for telling its format."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            start = file.read(8192)
    except (OSError, EOFError, zlib.error):
        return b""
    return start.replace(b"\0", b"").lower().lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")


def candidate_names(path: Path, declared: str, alone: bool) -> tuple[str, ...]:
    """The names under which to look for a transcript's audio.

    `declared` is the name inside the file, which may carry a folder, `.sph` or `(1)`. The file's
    own name counts only if it holds this recording `alone`; it may end in `.en.sdh` or `_`.
    """
    declared = re.split(r"[/\\]", declared)[-1]
    bare = re.sub(r"(?i)(\.(sph|wav|flac|mp3|opus|ogg)|\s*\(\d+\))+$", "", declared)
    names = [declared, bare]
    if alone:
        own = stem(path)
        untagged = [re.sub(rf"(\.[A-Za-z][\w-]*){{{count}}}$", "", own) for count in (2, 3)]
        names = [own, *names, own.rpartition(".")[0], *untagged, own.rstrip("_")]
    return tuple(name for name in dict.fromkeys(names) if name)
