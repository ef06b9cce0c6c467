"""`stage=store`: the size of the store, and clearing what nothing uses."""

from __future__ import annotations

import logging
from pathlib import Path

from omegaconf import DictConfig

from orchestrator.jobs.store import store_root
from orchestrator.jobs.usage import Usage, survey

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    root = store_root(Path(config.store) if config.store else None)
    clear = config["clear"]  # as an attribute, it is the mapping's own method
    found = survey(root, clear=clear)
    rows = sorted(found.items(), key=lambda row: -row[1].size)
    total = Usage(*(sum(getattr(own, key) for own in found.values()) for key in vars(Usage())))
    print(f"{'job':28}{'files':>9}{'MB':>11}{'unused MB':>11}")
    for name, usage in [*rows, ("all", total)]:
        print(f"{name:28}{usage.files:9}{usage.size / 1e6:11.1f}{usage.unused / 1e6:11.1f}")
    if clear:
        log.info("%.1f MB were cleared from %s", total.unused / 1e6, root)
    else:
        log.info("The store is %s. Add clear=true to remove what is unused.", root)
