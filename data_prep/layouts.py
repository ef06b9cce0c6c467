"""The layouts that `corpus=` names, and telling which of them a folder has."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from data_prep import an4, folder, gale, hub4, stm, tdt
from data_prep.corpus import Release, Transcript
from data_prep.recordings import is_audio
from orchestrator.errors import CrosspassError


@dataclass(frozen=True)
class Layout:
    files: str  # what it reads, for messages
    claims: Callable[[Path], bool]
    read: Callable[[Release], list[Transcript]]
    rank: int = 0  # a release may carry an STM or a table beside its own transcripts


LAYOUTS = {
    "an4": Layout("etc/an4_*.transcription", an4.is_an4, an4.read_an4),
    "gale": Layout("*.tdf", gale.is_gale, gale.read_gale),
    "hub4": Layout("*.sgml, *.utf, or SGML in *.txt", hub4.is_hub4, hub4.read_hub4),
    "tdt": Layout("*.src_sgm or *.tkn", tdt.is_tdt, tdt.read_tdt),
    "stm": Layout("*.stm", stm.is_stm, stm.read_stm_corpus, rank=1),
    "folder": Layout(
        "*.txt, *.srt, *.vtt, *.csv or *.tsv", folder.is_plain_transcript, folder.read_folder, 2
    ),
    "audio": Layout("audio or video file", is_audio, folder.read_audio, rank=3),
}


def detect(release: Release) -> str:
    """The most specific layout that claims a file. Two that are equally so are an error."""
    for rank in sorted({layout.rank for layout in LAYOUTS.values()}):
        found = {
            name: path
            for name, layout in LAYOUTS.items()
            if layout.rank == rank and (path := next(filter(layout.claims, release.files), None))
        }
        if len(found) > 1:
            choices = " or ".join(f"corpus={name} for {path.name}" for name, path in found.items())
            raise CrosspassError(f"{release.place}: there are several corpora. Give {choices}.")
        if found:
            return next(iter(found))
    raise CrosspassError(
        f"{release.place}: there is no transcript and no audio here. "
        "Give the corpus's folder, unpacked."
    )


def read_release(corpus: str, release: Release) -> list[Transcript]:
    layout = LAYOUTS[corpus]
    if not any(map(layout.claims, release.files)):
        raise CrosspassError(
            f"{release.place}: corpus={corpus} finds no {layout.files} here. "
            "Check the path, or leave out corpus= to have it detected."
        )
    transcripts = layout.read(release)
    if not transcripts and not release.notes.rejects:
        raise CrosspassError(f"{release.place}: the transcripts are empty. Check the path.")
    return transcripts
