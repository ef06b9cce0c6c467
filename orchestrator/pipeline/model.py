"""The model folder: a description in JSON, and a bundle of arrays for each part."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.acoustic.head import Head
from orchestrator.acoustic.hybrid import Hybrid
from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.bundle import load_bundle, save_bundle
from orchestrator.lexicon.language import Language
from orchestrator.lm.topics import Topics
from orchestrator.segmentation.speech_hmm import SpeechDetector

FORMAT = 1
_DESCRIPTION = "model.json"


@dataclass(frozen=True)
class Model:
    recipe: dict[str, Any]  # as it was given
    tuned: dict[str, Any]  # what dev chose where the recipe is silent, in the recipe's own shape
    language: Language
    detector: SpeechDetector
    systems: dict[str, GmmHmm]
    topics: Topics | None = None  # where a pass's language model follows the topic
    networks: dict[str, Hybrid] = field(default_factory=dict)
    heads: dict[str, Head] = field(default_factory=dict)


def save_model(folder: Path, model: Model) -> None:
    """The description goes last, so a folder that has one is whole."""
    (folder / _DESCRIPTION).unlink(missing_ok=True)
    save_bundle(folder / "language.npz", model.language)
    save_bundle(folder / "detector.npz", model.detector)
    save_bundle(folder / "systems.npz", model.systems)
    optional = {"topics": model.topics, "networks": model.networks, "heads": model.heads}
    for name, part in optional.items():
        (folder / f"{name}.npz").unlink(missing_ok=True)
        if part:
            save_bundle(folder / f"{name}.npz", part)
    description = {
        "format": FORMAT,
        "lang": model.language.lang,
        "recipe": model.recipe,
        "tuned": model.tuned,
    }
    write_text(folder / _DESCRIPTION, json.dumps(description, indent=2, ensure_ascii=False) + "\n")


def is_model(folder: Path) -> bool:
    return (folder / _DESCRIPTION).is_file()


def load_model(folder: Path) -> Model:
    path = folder / _DESCRIPTION
    if not is_model(folder):
        raise CrosspassError(f"{folder}: no {_DESCRIPTION} is here. Run stage=train.")
    try:
        description = json.loads(path.read_bytes())
        if (version := description["format"]) != FORMAT:
            raise CrosspassError(
                f"{path}: the model has format {version}, and this release reads format {FORMAT}. "
                "Upgrade Crosspass, or train the model again."
            )
        recipe, tuned = dict(description["recipe"]), dict(description["tuned"])
    except (KeyError, TypeError, ValueError) as error:
        raise CrosspassError(f"{path}: the file is damaged ({error!r}). Restore it.") from None
    return Model(
        recipe,
        tuned,
        load_bundle(folder / "language.npz", Language),
        load_bundle(folder / "detector.npz", SpeechDetector),
        load_bundle(folder / "systems.npz", dict[str, GmmHmm]),
        _optional(folder / "topics.npz", Topics),
        _optional(folder / "networks.npz", dict[str, Hybrid]) or {},
        _optional(folder / "heads.npz", dict[str, Head]) or {},
    )


def _optional(path: Path, kind: Any) -> Any:
    return load_bundle(path, kind) if path.exists() else None
