"""`stage=score`: error rates against a reference, and a report."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from orchestrator.errors import CrosspassError
from orchestrator.scoring.report import format_table, write_reports
from orchestrator.scoring.run import Scores, score_run

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    out = Path(config.out)
    scores = score_run(Path(config.ref), Path(config.hyp), config.unit, config.encoding)
    if config.model:
        scores = replace(scores, language_model=_coverage(Path(config.model), scores))
    write_reports(scores, out)
    print(format_table(scores), flush=True)
    log.info("The report is %s", out / "report.html")


def _coverage(folder: Path, scores: Scores) -> dict[str, Any]:
    from orchestrator.pipeline.model import load_model
    from orchestrator.scoring.coverage import describe_coverage

    language = load_model(folder).language
    if language.lang != scores.reference.lang:
        raise CrosspassError(
            f"{folder}: the model is of lang={language.lang}, and the reference of "
            f"lang={scores.reference.lang}. Give the model that made the hypothesis."
        )
    texts = [(s.line, s.line.text.replace("<unk>", " ")) for s in scores.final.segments]
    return describe_coverage(language, texts)
