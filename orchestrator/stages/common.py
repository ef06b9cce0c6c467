"""What the stages share: from Hydra's configuration to plain values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from orchestrator.cli.catalog import check_choice
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store, store_root
from orchestrator.jobs.usage import recorded_store
from orchestrator.jobs.workers import Workers


def local_store(config: DictConfig) -> Store:
    """For a stage whose jobs are few, and are not worth keeping from being cleared."""
    return Store(_root(config), Workers(config.workers))


@contextmanager
def open_store(config: DictConfig) -> Iterator[Store]:
    """With the executor that the settings choose."""
    with (
        closing(_executor(config)) as workers,
        recorded_store(_root(config), workers, Path(config.out)) as store,
    ):
        yield store


def _root(config: DictConfig) -> Path:
    return store_root(Path(config.store) if config.store else None)


def _executor(config: DictConfig) -> Workers:
    check_choice("executor", config.executor, ("local", "dask"))
    if (config.executor == "dask") != bool(config.scheduler):
        raise CrosspassError(
            "executor=dask and scheduler= go together. "
            "For example: executor=dask scheduler=tcp://127.0.0.1:8786"
        )
    if config.executor == "local":
        return Workers(config.workers)
    from orchestrator.jobs.dask_workers import DaskWorkers

    return DaskWorkers(config.scheduler, _root(config), config.workers)


def plain(node: Any) -> Any:
    """Dictionaries and lists, in which paths are as typed. Never hand them back to OmegaConf."""
    return OmegaConf.to_container(node, resolve=True) if OmegaConf.is_config(node) else node


def as_paths(value: str | Iterable[str] | None) -> list[Path]:
    """A setting that may be null, one path or a list of them."""
    return [Path(item) for item in ([value] if isinstance(value, str) else value or [])]
