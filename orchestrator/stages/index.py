"""`stage=index`: add transcripts or documents to a search index."""

from __future__ import annotations

import logging
import shlex
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.frontend.audio import find_audio
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.indexing import add_sources
from orchestrator.retrieval.sources import read_sources
from orchestrator.stages.common import as_paths

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    out = Path(config.out)
    audio = find_audio(Path(config.audio)) if config.audio else {}
    outcomes = add_sources(out, read_sources(as_paths(config.docs), audio, config.encoding))
    done = ", ".join(f"{count} {outcome}" for outcome, count in sorted(outcomes.items()))
    log.info("Recordings and documents: %s. Passages in the index: %d.", done, Index(out).size)
    log.info("Search it with stage=search or stage=serve, and %s", shlex.quote(f"index={out}"))
