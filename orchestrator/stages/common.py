"""What the stages share: from Hydra's configuration to plain values."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers


def open_store(config: DictConfig) -> Store:
    return Store(Path(config.store) if config.store else None, Workers(config.workers))


def plain(node: Any) -> Any:
    """Dictionaries and lists, in which paths are as typed. Never hand them back to OmegaConf."""
    return OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node


def as_paths(value: str | Iterable[str] | None) -> list[Path]:
    """A setting that may be null, one path or a list of them."""
    return [Path(item) for item in ([value] if isinstance(value, str) else value or [])]
