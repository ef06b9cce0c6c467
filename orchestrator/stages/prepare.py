"""`stage=prepare`: a corpus in its own layout to Lhotse manifests."""

from __future__ import annotations

from pathlib import Path

from omegaconf import DictConfig

from data_prep.ami import MICS
from data_prep.corpus import Release
from data_prep.downloads import download
from data_prep.files import COPIES, find_files
from data_prep.layouts import LAYOUTS, detect, read_release
from data_prep.manifests import write_manifests
from data_prep.recordings import Converter
from orchestrator.cli.catalog import check_choice
from orchestrator.frontend.media import SAMPLE_RATE, MediaReader
from orchestrator.stages.common import as_paths


def run(config: DictConfig) -> None:
    out, sources = Path(config.out), as_paths(config.source)
    check_choice("corpus", config.corpus, ["auto", *LAYOUTS])
    if mic := config.get("mic"):
        check_choice("mic", mic, list(MICS))
    if config.download:
        download(config.corpus, sources[0], config.split, mic, config.get("locale"))
    release = Release(sources, find_files(sources, out), config.encoding, config.split, mic)
    corpus = detect(release) if config.corpus == "auto" else config.corpus
    transcripts = read_release(corpus, release)
    converter = Converter(out / COPIES, MediaReader, SAMPLE_RATE)
    summary = write_manifests(transcripts, release, out, converter)
    print(f"Prepared {out} from corpus={corpus}\n{summary}")
