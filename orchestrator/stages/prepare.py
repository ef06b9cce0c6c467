"""`stage=prepare`: a corpus in its own layout to Lhotse manifests."""

from __future__ import annotations

from pathlib import Path

from omegaconf import DictConfig

from data_prep.corpus import Release, find_files
from data_prep.layouts import detect, read_release
from data_prep.manifests import write_manifests
from data_prep.recordings import Converter
from orchestrator.frontend.media import SAMPLE_RATE, MediaReader
from orchestrator.stages.common import as_paths


def run(config: DictConfig) -> None:
    out, sources = Path(config.out), as_paths(config.source)
    files = find_files(sources, leave_out=out / "audio")
    release = Release(sources, files, config.encoding, config.split, config.get("mic"))
    corpus = detect(release) if config.corpus == "auto" else config.corpus
    transcripts = read_release(corpus, release)
    converter = Converter(out / "audio", MediaReader, SAMPLE_RATE)
    summary = write_manifests(transcripts, release, out, converter)
    print(f"Prepared {out} from corpus={corpus}\n{summary}")
