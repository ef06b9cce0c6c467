"""`stage=score`: error rates against a reference, and a report."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from orchestrator.errors import CrosspassError
from orchestrator.formats.glm import read_glm
from orchestrator.scoring.report import format_table, write_reports
from orchestrator.scoring.run import Options, Scores, score_run
from orchestrator.scoring.tokens import Conventions

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    out, hyp = Path(config.out), config.hyp
    paths = [Path(path) for path in ([hyp] if isinstance(hyp, str) else hyp or [])]
    if not paths or not config.ref:
        raise CrosspassError("ref= and hyp= cannot be empty. Give each a file or a folder.")
    scores = score_run(Path(config.ref), paths, config.unit, config.encoding, _options(config))
    if config.model:
        scores = replace(scores, language_model=_coverage(Path(config.model), scores))
    print(format_table(write_reports(scores, out)), flush=True)
    log.info("The report is %s", out / "report.html")


def _options(config: DictConfig) -> Options:
    def switch(name: str, default: bool) -> bool:
        if not isinstance(value := config[name], bool | None):
            raise CrosspassError(f"{name}={value}: give true or false.")
        return default if value is None else value

    if type(config.collar) not in (int, float) or not 0 <= config.collar < math.inf:
        raise CrosspassError(f"collar={config.collar}: give seconds, such as 0.25 or 0.")
    normalize = switch("normalize", True)
    conventions = Conventions(
        normalize,
        switch("optional", normalize),
        switch("fragments", normalize),
        read_glm(Path(config.glm), config.encoding) if config.glm else None,
    )
    uem = Path(config.uem) if config.uem else None
    return Options(conventions, uem, config.collar, switch("overlap", True))


def _coverage(folder: Path, scores: Scores) -> dict[str, Any]:
    from orchestrator.pipeline.model import load_model
    from orchestrator.scoring.coverage import describe_coverage

    if not scores.passes:
        raise CrosspassError(f"model={folder}: no words are scored here. Leave model= out.")
    language = load_model(folder).language
    if language.lang != scores.reference.lang:
        raise CrosspassError(
            f"{folder}: the model is of lang={language.lang}, and the reference of "
            f"lang={scores.reference.lang}. Give the model that made the hypothesis."
        )
    return describe_coverage(language, scores)
