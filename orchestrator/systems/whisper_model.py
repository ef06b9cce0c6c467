"""A Whisper checkpoint in CTranslate2's form, converted on first use."""

from __future__ import annotations

import json
import logging
import shutil
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from platformdirs import user_cache_path

from orchestrator.errors import CrosspassError
from orchestrator.records import Array
from orchestrator.runtime import prepare_torch
from orchestrator.systems.checkpoints import checkpoint_fingerprint, find_checkpoint

log = logging.getLogger(__name__)

WINDOW_SECONDS = 30
_MEL_FRAMES = 3000

_models: WeakValueDictionary[tuple[str, str, int], WhisperModel] = WeakValueDictionary()


class WhisperModel:
    """The weights are loaded when first needed, so a run whose results are stored never does."""

    def __init__(self, name: str, device: str, threads: int) -> None:
        self.name, self.device, self.threads = name, device, threads
        source = find_checkpoint(name)
        self.fingerprint = checkpoint_fingerprint(source)
        self.folder = source
        if not (source / "model.bin").is_file():
            self.folder = user_cache_path("crosspass") / "whisper" / self.fingerprint
            if not self.folder.is_dir():
                _convert(name, source, self.folder)
        self.ids = {piece: index for index, piece in enumerate(_vocabulary(name, self.folder))}
        if "<|notimestamps|>" not in self.ids:
            raise CrosspassError(f"{name}: it is not a Whisper model. Name one, or change `kind`.")
        self.multilingual = len(self.ids) >= 51865  # as CTranslate2 tells them apart

    @classmethod
    def shared(cls, name: str, device: str, threads: int) -> WhisperModel:
        """Systems with one checkpoint hold its weights once."""
        model = cls(name, device, threads)
        return _models.setdefault((model.fingerprint, device, threads), model)

    @cached_property
    def pieces(self) -> list[bytes]:
        """The UTF-8 bytes of each token id, which may be part of a character. Markers have none."""
        # Byte-level BPE writes printable bytes as themselves, and the others from U+0100 on.
        plain = [*range(33, 127), *range(161, 173), *range(174, 256)]
        moved = [byte for byte in range(256) if byte not in plain]
        table = {256 + place: byte for place, byte in enumerate(moved)}
        markers = self.ids["<|endoftext|>"]
        return [
            piece.translate(table).encode("latin-1") if index < markers else b""
            for piece, index in self.ids.items()
        ]

    def check_language(self, lang: str) -> None:
        if not self.multilingual and lang != "en":
            raise CrosspassError(
                f"lang={lang}: {self.name} knows English only. Name another model."
            )
        if f"<|{lang}|>" not in self.ids or len(lang) > 3:
            raise CrosspassError(
                f"lang={lang}: Whisper has no such language. Use a code like en, zh or fr."
            )

    def opening(self, lang: str) -> list[int]:
        """The markers that ask for a transcript, and never for a translation."""
        markers = ["startoftranscript", *((lang, "transcribe") if self.multilingual else ())]
        return [self.ids[f"<|{marker}|>"] for marker in markers]

    @cached_property
    def engine(self) -> Any:
        import ctranslate2

        if self.device != "cpu" and ctranslate2.get_cuda_device_count():
            try:
                engine = ctranslate2.models.Whisper(str(self.folder), "cuda", compute_type="auto")
                # Missing CUDA libraries show only once something is computed.
                engine.encode(as_storage(np.zeros((1, engine.n_mels, _MEL_FRAMES), np.float32)))
                return engine
            except RuntimeError as error:
                if self.device == "cuda":
                    raise CrosspassError(f"device=cuda: {error}. Use device=cpu.") from error
                log.warning("The GPU cannot be used (%s), so Whisper runs on the CPU", error)
        elif self.device == "cuda":
            raise CrosspassError("device=cuda: no GPU was found. Use device=cpu.")
        try:
            return ctranslate2.models.Whisper(
                str(self.folder), "cpu", compute_type="int8", intra_threads=self.threads
            )
        except RuntimeError as error:
            raise CrosspassError(
                f"{self.folder}: the model cannot be loaded ({error}). Delete or replace it."
            ) from error

    def encode(self, samples: Array) -> Array:
        """(1500, width) encoder states of up to 30 s of 16 kHz samples."""
        from faster_whisper.feature_extractor import FeatureExtractor

        extractor = FeatureExtractor(feature_size=self.engine.n_mels)
        padded = np.zeros(extractor.n_samples, np.float32)
        padded[: len(samples)] = samples[: len(padded)]
        mels = extractor(padded)[None, :, :_MEL_FRAMES]
        return np.asarray(np.array(self.engine.encode(as_storage(mels), to_cpu=True))[0])

    def languages(self, states: Array) -> dict[str, float]:
        """The probability of each language in any stretch of encoder states."""
        if not self.multilingual:
            return {"en": 1.0}
        if len(states) == self.engine.n_mels:  # this shape would be taken for a spectrogram
            states = states[:-1]
        (found,) = self.engine.detect_language(as_storage(states[None]))
        return {marker[2:-2]: probability for marker, probability in found}


def as_storage(array: Array) -> Any:
    import ctranslate2

    return ctranslate2.StorageView.from_array(np.ascontiguousarray(array))


def _vocabulary(name: str, folder: Path) -> list[str]:
    if (path := folder / "vocabulary.json").is_file():
        return list(json.loads(path.read_bytes()))
    if (path := folder / "vocabulary.txt").is_file():
        return path.read_text(encoding="utf-8").removesuffix("\n").split("\n")
    raise CrosspassError(f"{name}: there is no vocabulary.json. Convert the model again.")


def _convert(name: str, source: Path, target: Path) -> None:
    """Write the eight-bit model so that it is whole or absent, even if two runs do so at once."""
    prepare_torch()
    from ctranslate2.converters import TransformersConverter
    from safetensors import SafetensorError
    from transformers import AutoConfig

    class Converter(TransformersConverter):  # type: ignore[misc]
        def load_model(self, model_class: Any, path: str, **_: Any) -> Any:
            return model_class.from_pretrained(path, use_safetensors=True)

    log.info("Converting %s to eight bits; this is done once", name)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(".partial", ".", target.parent))
    try:
        if AutoConfig.from_pretrained(source, trust_remote_code=False).model_type != "whisper":
            raise CrosspassError(f"{name}: it is not a Whisper model. Name one, or change `kind`.")
        Converter(str(source)).convert(str(scratch / "model"), quantization="int8")
        (scratch / "model").rename(target)
    except (OSError, ValueError, TypeError, SafetensorError) as error:
        if not target.is_dir():
            cause = str(error).partition("\n")[0]
            raise CrosspassError(
                f"{name}: it cannot be converted ({cause}). Are all its files there?"
            ) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
