"""`stage=train`: a prepared corpus and raw text to a model folder."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.pipeline.model import save_model
from orchestrator.pipeline.train import train
from orchestrator.stages.common import as_paths, open_store, plain
from orchestrator.training.language import LanguageSettings

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    out = Path(config.out)
    out.mkdir(parents=True, exist_ok=True)  # fails now, not after the training
    model = train(
        plain(config.recipe),
        config.lang,
        Path(config.train),
        Path(config.dev),
        as_paths(config.text),
        LanguageSettings(**plain(config.lm)),
        open_store(config),
    )
    save_model(out, model)
    log.info("The model is in %s", out)
