"""`stage=score`: error rates against a reference, and a report."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.scoring.report import format_table, write_reports
from orchestrator.scoring.run import score_run

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    out = Path(config.out)
    scores = score_run(Path(config.ref), Path(config.hyp), config.unit, config.encoding)
    write_reports(scores, out)
    print(format_table(scores), flush=True)
    log.info("The report is %s", out / "report.html")
