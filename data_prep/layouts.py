"""The layouts that `corpus=` names, and telling which of them a folder has."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from data_prep import ami, an4, folder, gale, hub4, kaldi, lhotse_manifests, stm, tdt, transcriber
from data_prep import lhotse_recipes as recipes
from data_prep.corpus import Release, Transcript
from data_prep.files import is_audio, suffix
from orchestrator.errors import CrosspassError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    files: str  # what it reads, for messages
    claims: Callable[[Path], bool]
    read: Callable[[Release], list[Transcript]]
    rank: int = 0  # a release may carry an STM or a table beside its own transcripts
    has_parts: bool = False


def _public(
    files: str, claims: Callable[[Path], bool], read: Callable[[Release], list[Transcript]]
) -> Layout:
    return Layout(files, claims, read, has_parts=True)


LAYOUTS = {
    "gale": Layout("*.tdf", gale.is_gale, gale.read_gale),
    "hub4": Layout("*.sgml, *.utf or SGML in *.txt", hub4.is_hub4, hub4.read_hub4),
    "tdt": Layout("*.src_sgm or *.tkn", tdt.is_tdt, tdt.read_tdt),
    "transcriber": Layout("*.trs", transcriber.is_transcriber, transcriber.read_transcriber),
    "an4": _public("an4_*.transcription", an4.is_an4, an4.read_an4),
    "aishell": _public("aishell_transcript_v0.8.txt", recipes.is_aishell, recipes.read_aishell),
    "thchs30": _public("*.wav.trn", recipes.is_thchs, recipes.read_thchs),
    "librispeech": _public("*.trans.txt", recipes.is_librispeech, recipes.read_librispeech),
    "commonvoice": _public("*.tsv with clips/", recipes.is_common_voice, recipes.read_common_voice),
    "tedlium": _public("legacy/*/stm/*.stm", recipes.is_tedlium, recipes.read_tedlium),
    "ami": _public("ami_public_manual_*.zip or meetings.xml", ami.is_ami, ami.read_ami),
    "kaldi": Layout("wav.scp", kaldi.is_kaldi, kaldi.read_kaldi, rank=1, has_parts=True),
    "lhotse": Layout(
        "*recordings*.jsonl.gz or *cuts*.jsonl.gz",
        lhotse_manifests.is_manifest,
        lhotse_manifests.read_manifests,
        rank=1,
        has_parts=True,
    ),
    "stm": Layout("*.stm", stm.is_stm, stm.read_stm_corpus, rank=2),
    "folder": Layout(
        "*.txt, *.srt, *.vtt, *.csv or *.tsv",
        folder.is_plain_transcript,
        folder.read_folder,
        rank=3,
        has_parts=True,
    ),
    "audio": Layout("audio or video file", is_audio, folder.read_audio, rank=4),
}


def detect(release: Release) -> str:
    """The most specific layout that claims a file. Two that are equally so are an error."""
    for rank in sorted({layout.rank for layout in LAYOUTS.values()}):
        is_plain = rank == LAYOUTS["folder"].rank
        files = folder.without_notes(release.files) if is_plain else release.files
        found = {
            name: path
            for name, layout in LAYOUTS.items()
            if layout.rank == rank and (path := next(filter(layout.claims, files), None))
        }
        if "audio" in found and (other := next(filter(_may_be_transcript, release.files), None)):
            log.warning(
                "%s is no transcript that can be read for this audio, so the audio is prepared "
                "without any. Transcripts are paired with audio by name",
                other,
            )
        if len(found) > 1:
            choices = " or ".join(f"corpus={name} for {path.name}" for name, path in found.items())
            raise CrosspassError(f"{release.place}: there are several corpora. Give {choices}.")
        if found:
            return next(iter(found))
    raise CrosspassError(
        f"{release.place}: there is no transcript and no audio here. "
        "Give the corpus's folder, unpacked."
    )


def _may_be_transcript(path: Path) -> bool:
    is_other = suffix(path) in (".jpg", ".jpeg", ".png", ".db", ".ini", ".m3u", ".cue", ".md5")
    return not (is_other or is_audio(path) or path.stem.lower() in folder.NO_TRANSCRIPTS)


def read_release(corpus: str, release: Release) -> list[Transcript]:
    layout = LAYOUTS[corpus]
    if release.split and not layout.has_parts:
        raise CrosspassError(
            f"split={release.split}: corpus={corpus} has no parts. Give source= that part's folder."
        )
    if not any(map(layout.claims, release.files)):
        raise CrosspassError(
            f"{release.place}: corpus={corpus} finds no {layout.files} here. "
            "Check the path, or leave out corpus= to have it detected."
        )
    transcripts = layout.read(release)
    if not transcripts and not release.notes.rejects:
        raise CrosspassError(f"{release.place}: the transcripts are empty. Check the path.")
    return transcripts
