"""`stage=export`: a model's lexicons and language models, for other toolkits."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.exchange.icefall import save_lang
from orchestrator.lexicon.exchange import save_cmu, save_kaldi
from orchestrator.lm.exchange import save_arpa
from orchestrator.pipeline.model import load_model

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    out, language = Path(config.out), load_model(Path(config.model)).language
    save_arpa(out / "lm/full.arpa", language.full)
    save_arpa(out / "lm/pruned.arpa", language.pruned)
    others = {f"_{Path(name).name}": lexicon for name, lexicon in language.phone_sets.items()}
    lexicons = {"": language.lexicon} | others
    for suffix, lexicon in lexicons.items():
        save_cmu(out / f"lexicon{suffix}.dict", lexicon)
        save_kaldi(out / f"dict{suffix}", lexicon)
    for suffix, lexicon in lexicons.items():  # last, as only this needs k2
        save_lang(out / f"lang{suffix}", lexicon)
    log.info("The lexicon and the language models are in %s", out)
