"""`stage=train`: a prepared corpus and raw text to a model folder."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.formats.atomic import write_text
from orchestrator.pipeline.model import save_model
from orchestrator.pipeline.train import Corpora, train
from orchestrator.stages.common import as_paths, open_store, plain
from orchestrator.training.language import LanguageSettings

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    out = Path(config.out)
    out.mkdir(parents=True, exist_ok=True)  # fails now, not after the training
    keys = "captioned", "domain", "distant", "untranscribed", "teacher"
    further = {key: Path(config[key]) for key in keys if config[key]}
    train_sets, dev, weights = as_paths(config.train), Path(config.dev), plain(config.weights)
    corpora = Corpora(train_sets, dev, weights, **further, confidence=config.confidence)
    language = as_paths(config.text), LanguageSettings(**plain(config.lm))
    with open_store(config) as store:
        recipe = plain(config.recipe)
        model, doubts = train(recipe, config.lang, corpora, *language, config.device, store)
    save_model(out, model)
    write_text(listed := out / "doubtful_segments.txt", "".join(f"{line}\n" for line in doubts))
    if doubts:
        log.warning("%d training segments fit their words badly: see %s", len(doubts), listed)
    log.info("The model is in %s", out)
