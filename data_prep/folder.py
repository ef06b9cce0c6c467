"""A plain folder of audio: with subtitles, a text file for each, one table, or nothing at all."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from data_prep.corpus import Line, Release, Transcript, speaker_name
from data_prep.files import AUDIO_EXTENSIONS, candidate_names, head, is_audio, stem, suffix
from data_prep.markup import mark_noises
from data_prep.recordings import AudioIndex, distance, folded
from orchestrator.errors import CrosspassError
from orchestrator.formats.srt import Cue, read_srt
from orchestrator.formats.table import TableRow, read_table
from orchestrator.formats.vtt import read_vtt
from orchestrator.text.captions import caption_speech
from orchestrator.text.encoding import LARGEST_TRANSCRIPT, read_text

_SUBTITLES = {".vtt": read_vtt, ".srt": read_srt}
_OWN = (*_SUBTITLES, ".txt", ".lab")  # in order of preference, where a recording has several
_TABLES = (".csv", ".tsv")
NO_TRANSCRIPTS = ("readme", "license", "licence", "copying")


def is_plain_transcript(path: Path) -> bool:
    is_text = suffix(path) in (*_OWN, *_TABLES) or path.name == "text"
    return is_text and path.stem.lower() not in NO_TRANSCRIPTS


def without_notes(files: Sequence[Path]) -> list[Path]:
    """All but the text files that neither share a recording's name nor start with one."""
    index = AudioIndex(files)

    def is_note(path: Path) -> bool:
        if suffix(path) not in (".txt", ".lab") or _audio_of(path, index, set()):
            return False
        lines = head(path).decode("utf-8", "replace").split("\n")[:3]
        cells = (Path(re.split(r"[\s,;|]", line.strip('"'))[0]) for line in lines)
        return not any(index.named(cell.stem) or index.named(cell.name) for cell in cells)

    return [path for path in files if not is_note(path)]


def read_audio(release: Release) -> list[Transcript]:
    """Every recording, untranscribed."""
    return _named([Transcript(path, (), (), audio=[path]) for path in _recordings(release.files)])


def read_folder(release: Release) -> list[Transcript]:
    """A recording's words come from a table if one names it, or else from a file of its name."""
    index, rejects = AudioIndex(release.files), release.notes.rejects
    with_audio = {path.parent for path in release.files if is_audio(path)}
    own: dict[Path, tuple[Path, list[Path]]] = {}  # a recording, and the files of its name
    tables: list[Path] = []
    orphans: list[Path] = []
    for path in filter(is_plain_transcript, release.files):
        if audio := _audio_of(path, index, with_audio):
            own.setdefault(_absolute(audio), (audio, []))[1].append(path)
        else:
            (tables if suffix(path) in _TABLES else orphans).append(path)
    if not own and not tables and len(orphans) == 1 and suffix(orphans[0]) in (".txt", ""):
        tables, orphans = orphans, []  # a spreadsheet saves tab-separated text as .txt
    # train.csv beside test.csv are parts of a corpus: the other parts' audio lacks nothing.
    in_parts = bool(release.split) or (len(tables) > 1 and any(map(_is_part, tables)))
    if in_parts and (release.split or not set(tables) <= set(release.sources)):
        chosen = release.choose_parts(stem(path) for path in tables)
        tables, own = [path for path in tables if stem(path) in chosen], {}
    transcripts = release.read_each(tables, lambda path: _read_table(path, index, release))
    for transcript in transcripts:
        own.pop(_absolute(transcript.audio[0]), None)
    for audio, paths in own.values():
        transcripts += _read_best(paths, audio, index, release)
    rejects += [
        f"{path}: no audio file named {path.stem} belongs to it. "
        "If the audio is elsewhere, give source=[TRANSCRIPTS,AUDIO]."
        for path in orphans
    ]
    used = {_key(path) for path in (*own, *(t.audio[0] for t in transcripts))}
    rejects += [
        f"{path}: the recording has no transcript. Add one, or give corpus=audio to do without."
        for path in _recordings(release.files)
        if _key(path) not in used and not in_parts
    ]
    return _named(transcripts)


def _audio_of(path: Path, index: AudioIndex, with_audio: set[Path]) -> Path | None:
    """The recording of this file's name; but `bob/01.txt` is never the text of `anna/01.wav`."""
    audio = index.find(candidate_names(path, "", alone=True), path)
    if audio is None or audio.parent == path.parent:
        return audio
    if path.parent in with_audio and path.parent not in audio.parents:
        return None
    rivals = (other for other in index.named(audio.stem) if other.parent != audio.parent)
    return None if any(distance(r, path) == distance(audio, path) for r in rivals) else audio


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.absolute()))


def _is_part(table: Path) -> bool:
    return bool(re.search(r"(?<![a-z])(train|dev|valid|test)(?![a-z])", stem(table)))


def _read_best(
    paths: Sequence[Path], audio: Path, index: AudioIndex, release: Release
) -> list[Transcript]:
    """The first that can be read: by nearness to the audio, then by format."""

    kinds = (*_OWN, *_TABLES, "")
    left = sorted(paths, key=lambda path: (distance(path, audio), kinds.index(suffix(path))))
    while left:
        best = left.pop(0)
        if found := release.read_each([best], lambda path: _read_own(path, audio, index, release)):
            release.notes.rejects.extend(
                f"{other}: {audio.name} was transcribed already, in {best}."
                for other in left
                if suffix(other) == suffix(best)
            )
            return found
    return []


def _key(path: Path) -> tuple[Path, str]:
    return path.parent.resolve(), folded(path.stem)


def _recordings(files: Iterable[Path]) -> list[Path]:
    """The audio files; of `talk.wav` and `talk.mp3` side by side, the less lossy."""
    ranked = sorted(
        filter(is_audio, files), key=lambda p: -AUDIO_EXTENSIONS.index(p.suffix.lower())
    )
    return sorted({_key(path): path for path in ranked}.values())


def _named(transcripts: Sequence[Transcript]) -> list[Transcript]:
    """Each recording is named by its stem, and by folders too where that is shared: `anna_01`."""
    parts = {t.audio[0]: _absolute(t.audio[0]).with_suffix("").parts[1:] for t in transcripts}
    depths = dict.fromkeys(parts, 1)
    while True:
        names = {path: "_".join(parts[path][-depth:]) for path, depth in depths.items()}
        counts = Counter(names.values())
        shared = [p for p in parts if counts[names[p]] > 1 and depths[p] < len(parts[p])]
        if not shared:
            return [replace(t, names=(names[t.audio[0]],)) for t in transcripts]
        depths |= {path: depths[path] + 1 for path in shared}


def _read_own(path: Path, audio: Path, index: AudioIndex, release: Release) -> Iterator[Transcript]:
    if suffix(path) in _TABLES:
        yield from _read_table(path, index, release, str(audio.absolute()))
    elif suffix(path) in _SUBTITLES:
        if cues := _SUBTITLES[suffix(path)](path, release.encoding):
            lines = list(_caption_lines(cues, release))
            yield Transcript(path, (), lines, captions=True, audio=[audio])
    elif text := read_text(path, release.encoding, LARGEST_TRANSCRIPT).strip():
        line = Line(f"{path}:1", 0.0, math.inf, "", mark_noises(text))
        yield Transcript(path, (), [line], audio=[audio])


def _caption_lines(cues: Sequence[Cue], release: Release) -> Iterator[Line]:
    """Captions that roll up show each line again in the next cue; it was said only once."""
    repeats = [0, *map(_repeated_lines, cues, cues[1:])]
    rolls_up = 3 * sum(map(bool, repeats)) > len(cues) > 2
    for cue, repeated in zip(cues, repeats, strict=True):
        if rolls_up and repeated:
            release.notes.repairs["lines repeated by roll-up captions, left out"] += repeated
        if lines := cue.lines[repeated if rolls_up else 0 :]:
            text = caption_speech("\n".join(lines))
            yield Line(cue.place, cue.start, cue.end, speaker_name(cue.speaker), text)


def _repeated_lines(before: Cue, cue: Cue) -> int:
    counts = range(min(len(cue.lines), 4), 0, -1) if cue.start - before.end < 0.1 else ()
    return next((count for count in counts if before.lines[-count:] == cue.lines[:count]), 0)


def _read_table(
    path: Path, index: AudioIndex, release: Release, only: str = ""
) -> Iterator[Transcript]:
    lines: dict[Path, list[Line]] = {}
    missing = []
    for row in read_table(path, release.encoding, only):
        try:
            audio = _row_audio(row, path, index)
        except CrosspassError as error:
            missing.append(str(error))
            continue
        text, speaker = mark_noises(row.text), speaker_name(row.speaker)
        line = Line(row.place, row.start, row.end, speaker, text, gender=row.gender)
        lines.setdefault(audio, []).append(line)
    if missing and not lines:
        raise CrosspassError(f"{missing[0]} If the table is no transcript, give corpus=audio.")
    release.notes.rejects.extend(missing)
    for audio, held in lines.items():
        if sum(line.end == math.inf for line in held) > 1 and len({x.text for x in held}) > 1:
            release.notes.rejects.append(
                f"{held[1].place}: {audio.name} has several rows, but not their times. "
                "Give each a `start` and an `end`."
            )
        else:
            yield Transcript(path, (), held, audio=[audio])


def _row_audio(row: TableRow, table: Path, index: AudioIndex) -> Path:
    """A cell holds a path from the table's folder, a path on another machine, or only a name."""
    written = Path(row.audio.replace("\\", "/"))
    if is_audio(written) and os.path.isfile(table.parent / written):  # noqa: PTH113
        return Path(os.path.normpath(table.parent / written))
    name = written.stem if is_audio(written) else written.name
    # A spreadsheet saves the name 007 as the number 7.
    padded = (name.zfill(width) for width in range(len(name), 13) if name.isdigit())
    paths = next((found for found in map(index.named, (name, *padded)) if found), [])
    paths = _recordings(paths)
    if len(paths) > 1:
        paths = [p for p in paths if p.parent.name == written.parent.name] or paths
    if len(paths) > 1:
        paths = [p for p in paths if table.parent in p.parents] or paths
    if len(paths) > 1:
        raise CrosspassError(
            f"{row.place}: {row.audio} could be {paths[0]} or {paths[1]}. Write its folder too."
        )
    if not paths:
        raise CrosspassError(
            f"{row.place}: no audio file is named {row.audio[:200]!r}. "
            "If the audio is elsewhere, give source=[TABLE,AUDIO]."
        )
    return paths[0]
