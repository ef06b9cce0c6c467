"""`stage=transcribe`: recordings to timed, speaker-labelled text."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.exchange.writing import export_kinds
from orchestrator.jobs.store import Store
from orchestrator.pipeline.batch import find_sources, transcribe_all
from orchestrator.pipeline.export import PassExporter
from orchestrator.pipeline.hotwords import read_hotwords
from orchestrator.pipeline.model import load_model
from orchestrator.pipeline.transcribe import Transcriber
from orchestrator.stages.common import as_paths, open_store, plain
from orchestrator.text.script import check_script

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    check_script(config.script)
    with open_store(config) as store:
        _transcribe(config, store)
    log.info("The transcripts are in %s", config.out)
    if config.ref:
        from orchestrator.scoring.report import format_table, write_reports
        from orchestrator.scoring.run import Options, score_run

        scores = score_run(Path(config.ref), [Path(config.out)], None, config.encoding, Options())
        print(format_table(write_reports(scores, Path(config.out, "score"))), flush=True)


def _transcribe(config: DictConfig, store: Store) -> None:
    keys = "beam", "max_active", "lm_weight"
    search = {key: config[key] for key in keys if config[key] is not None}
    out, kinds = Path(config.out), export_kinds(plain(config.export))
    transcriber = Transcriber(
        store,
        recipe=plain(config.get("recipe")),
        model=load_model(Path(config.model)) if config.model else None,
        lang=config.lang,
        speakers=config.speakers,
        text=as_paths(config.text),
        hotwords=read_hotwords(plain(config.hotwords), config.encoding),
        encoding=config.encoding,
        device=config.device,
        search=search,
        outside=as_paths(config.outside),
        condition=config.condition,
        on_pass=PassExporter(out, kinds, store) if kinds else None,
    )
    segments = Path(config.segments) if config.segments else None
    sources = find_sources(Path(config.audio), segments, transcriber)
    transcribe_all(transcriber, sources, out, config.script)
