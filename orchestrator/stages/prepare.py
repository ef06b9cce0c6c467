"""`stage=prepare`: a corpus in its own layout to Lhotse manifests."""

from __future__ import annotations

from pathlib import Path

from omegaconf import DictConfig

from data_prep.an4 import read_an4
from data_prep.corpus import Notes, find_files
from data_prep.gale import read_gale
from data_prep.hub4 import read_hub4
from data_prep.manifests import write_manifests
from orchestrator.errors import CrosspassError
from orchestrator.frontend.media import SAMPLE_RATE, MediaReader
from orchestrator.stages.common import as_paths


def run(config: DictConfig) -> None:
    out, notes = Path(config.out), Notes()
    sources = as_paths(config.source)
    files = find_files(sources, leave_out=out / "audio")
    if config.corpus == "an4":
        transcripts = read_an4(files, config.split, config.encoding)
    else:
        read = {"gale": read_gale, "hub4": read_hub4}[config.corpus]
        transcripts = read(files, config.encoding, notes)
    if not transcripts:
        raise CrosspassError(
            f"{', '.join(map(str, sources))}: there is no {config.corpus} transcript here. "
            "corpus=gale reads *.tdf, hub4 reads *.sgml, and an4 reads etc/an4_*.transcription."
        )
    summary = write_manifests(
        transcripts,
        files,
        out,
        notes,
        decode=lambda path, channel: MediaReader(path, channel).blocks(),
        decoded_rate=SAMPLE_RATE,
    )
    print(summary)
