"""Finding a pretrained model's files: in a folder, in the hub's cache, or by downloading them."""

from __future__ import annotations

import logging
import re
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.jobs.fingerprint import fingerprint

log = logging.getLogger(__name__)

_DESCRIPTIONS = ["*.json", "*.txt", "*.model"]
# model.bin is CTranslate2's own format. PyTorch's .bin files are pickles, and are never fetched.
_WEIGHTS = ["model.safetensors", "model-*-of-*.safetensors", "model.bin"]
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")


def find_checkpoint(name: str) -> Path:
    """The folder of a model given by path or hub name. A cached one is used without the network."""
    folder = Path(name).expanduser()
    if not folder.is_dir():
        if not _HUB_NAME.fullmatch(name):
            raise CrosspassError(
                f"{name}: no such model folder. Give a folder, or a hub name like owner/model."
            )
        folder = _from_hub(name)
    if not (folder / "config.json").is_file():
        raise CrosspassError(f"{name}: there is no config.json. Give the model's own folder.")
    if not _weight_files(folder):
        raise CrosspassError(
            f"{name}: there is no model.safetensors, and pickled weights are not loaded."
            " Save the model with safe_serialization=True."
        )
    return folder


def checkpoint_fingerprint(folder: Path) -> str:
    """Changes when a file does. Weights count by size and date, as reading them takes seconds."""
    small = sorted(path for pattern in _DESCRIPTIONS for path in folder.glob(pattern))
    weights = [(w.name, w.stat().st_size, w.stat().st_mtime_ns) for w in _weight_files(folder)]
    return fingerprint(small, weights)


def _weight_files(folder: Path) -> list[Path]:
    return sorted(path for pattern in _WEIGHTS for path in folder.glob(pattern) if path.is_file())


def _is_whole(folder: Path) -> bool:
    """Weights are fetched last, so a download that was cut short lacks some of them."""
    names = [path.name for path in _weight_files(folder)]
    shards = re.search(r"-of-(\d+)", " ".join(names))
    return len(names) >= (int(shards[1]) if shards else 1) and (folder / "config.json").is_file()


def _from_hub(name: str) -> Path:
    from huggingface_hub import snapshot_download

    try:
        cached = Path(snapshot_download(name, local_files_only=True))
        if _is_whole(cached):
            return cached
    except (OSError, ValueError):
        pass
    log.info("Downloading %s; later runs use the cached copy", name)
    try:
        snapshot_download(name, allow_patterns=_DESCRIPTIONS)
        return Path(snapshot_download(name, allow_patterns=_WEIGHTS))
    except (OSError, ValueError) as error:
        raise CrosspassError(
            f"{name}: it is no folder, and cannot be downloaded ({type(error).__name__})."
            " Check the name and the network."
        ) from error
