"""Loading the systems that need no training, from their entries in a recipe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import Audio
from orchestrator.jobs.store import Store
from orchestrator.lm.biasing import Knowledge
from orchestrator.lm.ngram import NgramModel
from orchestrator.records import Segment
from orchestrator.settings import build
from orchestrator.systems.base import System
from orchestrator.systems.cloze import ClozeModel
from orchestrator.systems.ctc import CtcSystem
from orchestrator.systems.ctc_model import CtcModel
from orchestrator.systems.homophones import HomophoneSystem
from orchestrator.systems.icefall_model import IcefallModel
from orchestrator.systems.whisper import WhisperSystem
from orchestrator.systems.whisper_model import WhisperModel

_DEVICES = ("auto", "cpu", "cuda")


@dataclass(frozen=True)
class SystemSettings:
    kind: str = ""
    checkpoint: str = ""  # a hub name or a folder; for homophones an optional masked LM
    lm: str = "general"  # or "trained", the model's own


def load_system(
    settings: Mapping[str, Any],
    lang: str,
    text: Sequence[Path],
    hotwords: Sequence[str],
    device: str,
    store: Store,
    encoding: str | None = None,
    trained: NgramModel | None = None,
    encoders: Sequence[str] = (),
) -> System:
    """`text`, in `encoding` where that is given, and `hotwords` go to the systems with an LM.

    Beside a trained model, `trained` is its LM, and `encoders` are the checkpoints of its heads.
    """
    entry = _entry(settings, device)
    if entry.kind == "whisper":
        model = WhisperModel.shared(entry.checkpoint, device, store.workers.count)
        model.check_language(lang)
        return WhisperSystem(model, entry.checkpoint in encoders)
    if entry.lm not in ("general", "trained") or (entry.lm == "trained" and trained is None):
        raise CrosspassError(f"lm={entry.lm}: use general or, with model=, trained.")
    own = trained if entry.lm == "trained" else None
    knowledge = Knowledge.load(lang, text, hotwords, store, encoding, own)
    if entry.kind == "ctc":
        return CtcSystem(CtcModel(entry.checkpoint, device, store.workers.count), knowledge)
    if entry.kind == "icefall":
        return CtcSystem(IcefallModel(entry.checkpoint, device, store.workers.count), knowledge)
    if lang != "zh":
        raise CrosspassError(
            f"kind=homophones is for Mandarin, not lang={lang}. Remove the system."
        )
    cloze = ClozeModel(entry.checkpoint, device, store.workers.count) if entry.checkpoint else None
    return HomophoneSystem(knowledge, cloze)


def detect_language(
    systems: Mapping[str, Mapping[str, Any]],
    audio: Audio,
    segments: Sequence[Segment],
    device: str,
    store: Store,
) -> str:
    """Ask the first Whisper among a recipe's `systems`."""
    for settings in systems.values():
        if (entry := _entry(settings, device)).kind == "whisper":
            model = WhisperModel(entry.checkpoint, device, store.workers.count)
            return WhisperSystem(model).detect_language(audio, segments, store)
    raise CrosspassError("the recipe has no Whisper system to detect the language. Give lang=.")


def _entry(settings: Mapping[str, Any], device: str) -> SystemSettings:
    if device not in _DEVICES:
        raise CrosspassError(f"device={device} is unknown. Use auto, cpu or cuda.")
    entry = build(SystemSettings, settings, "the recipe's systems")
    if entry.kind not in ("whisper", "ctc", "icefall", "homophones"):
        raise CrosspassError(
            f"kind={entry.kind}: no such system. Use whisper, ctc, icefall or homophones."
        )
    if entry.kind != "homophones" and not entry.checkpoint:
        raise CrosspassError(
            f"kind={entry.kind}: give the system a checkpoint, a name or a folder."
        )
    return entry
