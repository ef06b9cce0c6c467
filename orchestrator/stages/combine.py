"""`stage=combine`: one transcript from the output of any recognisers."""

from __future__ import annotations

import logging
import math
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.combination.run import combine_files, tune_on_files
from orchestrator.errors import CrosspassError
from orchestrator.exchange.reading import Reading
from orchestrator.exchange.writing import export_kinds
from orchestrator.stages.common import as_paths, plain

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    paths, dev_paths, out = as_paths(config.hyps), as_paths(config.dev_hyps), Path(config.out)
    export, weights = export_kinds(plain(config.export)), plain(config.weights)
    weights = weights if isinstance(weights, list) else [] if weights is None else [weights]
    if not 0 < config.nbest_lm_weight < math.inf:
        raise CrosspassError(f"nbest_lm_weight={config.nbest_lm_weight}: give a positive number.")
    reading = Reading(config.lang, config.encoding, config.nbest_lm_weight)
    if config.dev or dev_paths:
        if weights:
            raise CrosspassError("weights= and dev= both set the weights. Leave one out.")
        if not config.dev or len(dev_paths) != len(paths):
            raise CrosspassError(
                "tuning needs a reference and each system's output for it. "
                f"Give dev=, and dev_hyps= with {len(paths)} paths in the order of hyps=."
            )
        weights = [round(w, 3) for w in tune_on_files(dev_paths, Path(config.dev), reading)]
        log.info("Tuned on %s: weights=[%s]", config.dev, ",".join(map(str, weights)))
    combine_files(paths, out, reading, weights, config.form, export)
    log.info("The transcript is %s", out / "final.ctm")
