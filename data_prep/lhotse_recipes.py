"""Public corpora, through Lhotse's recipes.

A recipe stops at the first bad file, and some want a whole release. So each is shown a clean view
of the part that is wanted, and is kept from measuring the audio, which is done later.
"""

from __future__ import annotations

import contextlib
import io
import logging
import math
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import soundfile

from data_prep.corpus import Release, Transcript
from data_prep.files import head
from data_prep.lhotse_manifests import from_records
from data_prep.recordings import AudioIndex
from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import read_rows
from orchestrator.formats.sound_files import LONGEST_RECORDING
from orchestrator.formats.stm import StmLine, read_stm
from orchestrator.text.encoding import read_text

_SPLITS = ("train", "dev", "test")
_AISHELL_TEXT = "transcript/aishell_transcript_v0.8.txt"
_VOICE_SPLITS = (*_SPLITS, "validated", "invalidated", "other")
_VOICE_COLUMNS = ("client_id", "path", "sentence", "age", "gender", "accents", "variant")


def is_aishell(path: Path) -> bool:
    return path.name == Path(_AISHELL_TEXT).name


def read_aishell(release: Release) -> list[Transcript]:
    from lhotse.recipes import prepare_aishell

    text = _only(release, [path for path in release.files if is_aishell(path)])
    wav = text.absolute().parents[1] / "wav"
    (part, *_) = release.choose_parts([name for name in _SPLITS if (wav / name).is_dir()], wav)
    rows = [" ".join(fields) for _, fields in read_rows(text, release.encoding)]
    with running_recipe(release) as view:
        _write(view / "data_aishell" / _AISHELL_TEXT, [*rows, "placeholder x"])
        _show_part(view / "data_aishell/wav", part, wav / part)
        return _utterances(text, prepare_aishell(view)[part], release)


def is_thchs(path: Path) -> bool:
    return path.name.endswith(".wav.trn")


def read_thchs(release: Release) -> list[Transcript]:
    from lhotse.recipes.thchs_30 import prepare_thchs_30

    folders = {path.absolute().parent for path in release.files if is_thchs(path)}
    root = _only(
        release, [folder.parent for folder in folders if folder.name in ("data", *_SPLITS)]
    )
    (part, *_) = release.choose_parts([name for name in _SPLITS if (root / name).is_dir()], root)
    with running_recipe(release) as view:
        _write(view / "data_thchs30/data/placeholder.wav.trn", ["x"])
        for audio in (root / part).glob("*.wav"):
            with release.notes.rejecting():
                text = root / "data" / f"{audio.name}.trn"
                words = read_text(text, release.encoding).strip().partition("\n")[0]
                _write(view / "data_thchs30/data" / text.name, [words])
        _show_part(view / "data_thchs30", part, root / part)
        return _utterances(root / part, prepare_thchs_30(view)[part], release)


def is_librispeech(path: Path) -> bool:
    return bool(re.fullmatch(r"\d+-\d+\.trans\.txt", path.name))


def read_librispeech(release: Release) -> list[Transcript]:
    from lhotse.recipes import prepare_librispeech

    chapters = [path.absolute() for path in release.files if is_librispeech(path)]
    parts = release.choose_parts([path.parent.parent.parent.name for path in chapters])
    with running_recipe(release) as view:
        for path in (path for path in chapters if path.parent.parent.parent.name in parts):
            folder = view.joinpath("all", *path.name.partition(".")[0].split("-"))
            with release.notes.rejecting():
                rows = [row for _, row in read_rows(path, release.encoding) if len(row) > 1]
                _write(folder / path.name, [" ".join(row) for row in rows])
                for audio in path.parent.glob("*.flac"):
                    (folder / audio.name).symlink_to(audio)
        manifests = prepare_librispeech(view, dataset_parts="all")["all"]
        return _utterances(release.sources[0], manifests, release)


def is_common_voice(path: Path) -> bool:
    is_table = path.name.removesuffix(".tsv") in _VOICE_SPLITS and (path.parent / "clips").is_dir()
    return is_table and head(path).startswith(b"client_id")


def read_common_voice(release: Release) -> list[Transcript]:
    from lhotse.recipes import prepare_commonvoice

    tables = [path.absolute() for path in release.files if is_common_voice(path)]
    root = _only(release, [path.parent for path in tables])
    (part, *_) = release.choose_parts([path.stem for path in tables])
    table = root / f"{part}.tsv"
    with running_recipe(release) as view:
        _write(view / root.name / table.name, list(_voice_rows(table, release)))
        (view / root.name / "clips").symlink_to(root / "clips")
        manifests = prepare_commonvoice(view, view / "out", root.name, [part])
        return _utterances(table, manifests[root.name][part], release)


def is_tedlium(path: Path) -> bool:
    return path.suffix == ".stm" and path.absolute().parts[-4:-1:2] == ("legacy", "stm")


def read_tedlium(release: Release) -> list[Transcript]:
    from lhotse.recipes import prepare_tedlium

    # legacy/train is made of links, so its files may have been found under another name.
    root = _only(release, [p.absolute().parents[2] for p in release.files if is_tedlium(p)])
    (part, *_) = release.choose_parts([name for name in _SPLITS if (root / name).is_dir()], root)
    ignored = {}
    with running_recipe(release) as view:
        (view / "legacy" / part / "sph").mkdir(parents=True)
        for path in sorted((root / part / "stm").glob("*.stm")):
            with release.notes.rejecting():
                lines = read_stm(path, release.encoding)
                ignored[path.stem] = [(x.segment.start, x.segment.end) for x in lines if x.ignored]
                _write(view / "legacy" / part / "stm" / path.name, _tedlium_rows(path.stem, lines))
                audio = Path(part, "sph", f"{path.stem}.sph")
                (view / "legacy" / audio).symlink_to(root / audio)
        manifests = prepare_tedlium(view, dataset_parts=part)[part]
        transcripts = _transcripts(root / part, manifests, release)
    return [replace(t, untranscribed=ignored[t.names[0]]) for t in transcripts]


@contextlib.contextmanager
def running_recipe(release: Release) -> Iterator[Path]:
    """Yield a scratch folder. A recipe's warnings become rejects, and its failure one line."""
    from lhotse.audio.backend import AudioBackend, LibsndfileCompatibleAudioInfo, audio_backend

    class Unmeasured(AudioBackend):  # type: ignore[misc]
        def info(self, *_: Any, **__: Any) -> Any:
            seconds = int(LONGEST_RECORDING)
            return LibsndfileCompatibleAudioInfo(1, 16000 * seconds, 16000, seconds)

    class Warnings(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            message = record.getMessage().replace(f"{view}/", "")
            if record.name == "root" and not message.startswith(("No transcript:", "There are")):
                release.notes.rejects.append(f"{release.place}: {message}")

    handler = Warnings(logging.WARNING)
    with contextlib.ExitStack() as stack:
        view = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(contextlib.redirect_stderr(io.StringIO()))  # its progress bars
        logging.getLogger().addHandler(handler)
        stack.callback(logging.getLogger().removeHandler, handler)
        failure = None
        with audio_backend(Unmeasured()):  # which restores nothing if an error passes through it
            try:
                yield view
            except BaseException as error:
                failure = error
    if isinstance(failure, AssertionError | LookupError | RuntimeError | SyntaxError | ValueError):
        raise CrosspassError(
            f"{release.place}: Lhotse's recipe stopped ({type(failure).__name__}: {failure}). "
            "Is the corpus whole, and unpacked as it came?"
        )
    if failure:
        raise failure


def _only(release: Release, found: Sequence[Path]) -> Path:
    """The one copy of the corpus under the sources."""
    distinct = sorted(set(found))
    if len(distinct) != 1:
        choices = " or ".join(map(str, distinct[:3])) or "the corpus's folder, unpacked as it came"
        raise CrosspassError(f"{release.place}: this is not one corpus. Give source= as {choices}.")
    return distinct[0]


def _write(path: Path, lines: Sequence[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")


def _show_part(view: Path, part: str, folder: Path) -> None:
    """These recipes fail on a part that is empty, so the other two get a placeholder."""
    for other in (name for name in _SPLITS if name != part):
        _write(view / other / "placeholder.wav", [])
    (view / part).symlink_to(folder)


def _tedlium_rows(talk: str, lines: Sequence[StmLine]) -> list[str]:
    """The recipe needs a label on every line. The release writes "it 's"."""
    return [
        f"{talk} 1 - {line.segment.start} {line.segment.end} <> "
        + re.sub(r"(?<=\w) '(?=(?:s|t|d|m|ll|re|ve)\b)", "'", line.text)
        for line in lines
        if line.is_speech and line.segment.duration > 0
    ]


def _voice_rows(table: Path, release: Release) -> Iterator[str]:
    """The columns that the recipe reads, which old releases lack, for clips that it can open."""
    yield "\t".join(_VOICE_COLUMNS)
    header, *lines = read_text(table, release.encoding).split("\n")
    for number, line in enumerate(lines, 2):
        row = dict(zip(header.split("\t"), line.split("\t"), strict=False))
        try:
            if line.strip():
                if not soundfile.info(table.parent / "clips" / row.get("path", "")).frames:
                    raise soundfile.SoundFileError
                yield "\t".join(row.get(column, "") for column in _VOICE_COLUMNS)
        except soundfile.SoundFileError:
            release.notes.rejects.append(
                f"{table}:{number}: clips/{row.get('path', '')} is missing, empty or no audio."
            )


def _transcripts(path: Path, manifests: Mapping[str, Any], release: Release) -> list[Transcript]:
    recordings = [recording.to_dict() for recording in manifests["recordings"]]
    for source in (source for recording in recordings for source in recording["sources"]):
        source["source"] = str(Path(source["source"]).resolve())
    supervisions = ((f"{path}: {s.id}", s.to_dict()) for s in manifests["supervisions"])
    described = ((str(path), recording) for recording in recordings)
    return from_records(path, described, supervisions, AudioIndex([]), release)


def _utterances(path: Path, manifests: Mapping[str, Any], release: Release) -> list[Transcript]:
    """For a corpus in which each file is one segment."""
    return [
        replace(t, lines=[replace(line, end=math.inf, channel=None) for line in t.lines])
        for t in _transcripts(path, manifests, release)
    ]
