"""One of icefall's TorchScript CTC exports: frame scores for its units, and spellings in them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import CrosspassError
from orchestrator.formats.numbers import parse_count
from orchestrator.formats.rows import read_rows
from orchestrator.frontend.audio import SAMPLE_RATE
from orchestrator.frontend.spectrum import FFT_SIZE, power_spectrum
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.records import Array
from orchestrator.runtime import prepare_torch
from orchestrator.text.tokens import split_tokens

_EXPORTS = ("jit_script.pt", "cpu_jit.pt")  # as the zipformer and the conformer recipes name them
_BINS, _BAND = 80, (20.0, 7600.0)  # Lhotse's filter bank, on which icefall trains; Hz
_LEAST_FRAMES = 32  # shorter input is narrower than the convolutions
_PADDING = math.log(1e-10)
_SPACE = "▁"  # with which sentencepiece begins a word
_MOST_UNITS = 1_000_000


def filter_bank(samples: Array) -> Array:
    """(frames, 80) log energies of samples in [-1, 1], without dither."""
    energies = power_spectrum(samples.astype(np.float32)) @ _filters()
    return np.log(np.maximum(energies, np.finfo(np.float32).eps))


@cache
def _filters() -> Array:
    mels = np.log1p(np.fft.rfftfreq(FFT_SIZE, 1 / SAMPLE_RATE) / 700)
    low, high = (math.log1p(hertz / 700) for hertz in _BAND)
    edges, width = np.linspace(low, high, _BINS + 2, retstep=True)
    return (1 - abs(mels[:, None] - edges[1:-1]) / width).clip(0).astype(np.float32)


class IcefallModel:
    """`name` is an export, or a folder with one. It is a program: loading it runs its code."""

    delimiter = None

    def __init__(self, name: str, device: str, threads: int) -> None:
        self.name = name
        export = _find_export(Path(name).expanduser())
        table = _find_units(Path(name).expanduser(), export)
        self._pieces = _load_pieces(table) if table.suffix == ".model" else None
        self.units = _read_tokens(table) if self._pieces is None else _names(self._pieces)
        self.outputs = list(range(len(self.units)))  # the blank is first already
        self._columns = {unit: i for i, unit in enumerate(self.units) if i and unit[0] != "<"}
        prepare_torch()
        import torch

        if device == "cuda" and not torch.cuda.is_available():
            raise CrosspassError("device=cuda: torch finds no GPU. Use device=cpu.")
        self.device = "cuda" if device != "cpu" and torch.cuda.is_available() else "cpu"
        torch.set_num_threads(threads)
        try:
            with export.open("rb") as file:
                self._network = torch.jit.load(file, map_location=self.device).eval()
        except (OSError, RuntimeError, ValueError) as error:
            raise CrosspassError(
                f"{export}: torch {torch.__version__} cannot load it ({_cause(error)}). "
                "Give what icefall's export.py writes with --jit 1, not a training checkpoint."
            ) from None
        if hasattr(self._network, "joiner") and not hasattr(self._network, "ctc_output"):
            raise CrosspassError(f"{export}: it has no CTC output. Export with --use-ctc 1.")
        status = export.stat()
        self.fingerprint = fingerprint(
            str(export.resolve()), status.st_size, status.st_mtime_ns, self.device
        )
        self.scores(np.zeros(SAMPLE_RATE, np.float32))  # a wrong export fails now, not after a pass

    def spell(self, words: Iterable[str]) -> dict[str, list[int]]:
        """The columns for each word that can be written in the model's units."""
        upper = sum(map(str.isupper, self._columns)) > sum(map(str.islower, self._columns))
        spellings = {}
        for word in words:
            parts = split_tokens(word.upper() if upper else word)
            if self._pieces is not None:
                parts = self._pieces.encode(" ".join(parts), out_type=str)
            else:
                parts = [u for part in parts for u in ([part] if part in self._columns else part)]
            if parts and all(part in self._columns for part in parts):
                spellings[word] = [self._columns[part] for part in parts]
        return spellings

    def read(self, scores: Array) -> str:
        """The likeliest unit of each frame, as text: words as the model itself spells them."""
        units = (self.units[column] for column, _ in groupby(scores.argmax(axis=1)) if column)
        return "".join(units).replace(_SPACE, " ").strip()

    def scores(self, samples: Array) -> Array:
        """(frames, units) log probabilities, with the blank in column 0."""
        import torch

        features = filter_bank(samples)
        lacking = max(_LEAST_FRAMES - len(features), 0)
        features = np.pad(features, ((0, lacking), (0, 0)), constant_values=_PADDING)
        inputs = torch.from_numpy(features)[None].to(self.device)
        frames, zero = (torch.tensor([n], device=self.device) for n in (len(features), 0))
        try:
            with torch.no_grad(), torch.jit.optimized_execution(False):
                if hasattr(self._network, "ctc_output"):
                    output = self._network.ctc_output(self._network.encoder(inputs, frames)[0])
                else:
                    extent = {"sequence_idx": zero, "start_frame": zero, "num_frames": frames}
                    output = self._network(inputs, extent)[0]
        except (RuntimeError, AttributeError, TypeError, torch.jit.Error) as error:
            raise CrosspassError(
                f"{self.name}: the export does not run ({_cause(error)}). "
                "Give a whole-utterance export of a zipformer or a conformer_ctc."
            ) from None
        if output.ndim != 3 or output.shape[2] != len(self.units):
            raise CrosspassError(
                f"{self.name}: the network has {output.shape[-1]} outputs, but there are "
                f"{len(self.units)} units. Give the bpe.model or tokens.txt of its training."
            )
        return np.asarray(output[0].float().log_softmax(-1).cpu().numpy())


def _cause(error: Exception) -> str:
    lines = str(error).strip().split("\n")
    return (lines[-1] if "TorchScript" in lines[0] else lines[0])[:160]


def _find_export(path: Path) -> Path:
    if path.is_file():
        return path
    folders = path, path / "exp"
    found = [folder / name for folder in folders for name in _EXPORTS if (folder / name).is_file()]
    found = found or [file for folder in folders for file in sorted(folder.glob("*.pt"))]
    if len(found) != 1:
        cause = f"{len(found)} files could be the export" if path.is_dir() else "no such file"
        raise CrosspassError(f"{path}: {cause}. Give the path of the TorchScript file itself.")
    return found[0]


def _find_units(given: Path, export: Path) -> Path:
    """Beside the export, or in data/lang*/ as icefall's published models have it."""
    root = given if given.is_dir() else export.parent.parent
    for folders in ([export.parent], [root], sorted((root / "data").glob("lang*"))):
        for name in ("bpe.model", "tokens.txt"):
            found = [folder / name for folder in folders if (folder / name).is_file()]
            if len(found) == 1:
                return found[0]
            if found:
                raise CrosspassError(
                    f"{found[0]}: {found[1].parent.name} has a {name} too. "
                    f"Copy the right one to {export.parent}."
                )
    raise CrosspassError(f"{export}: no bpe.model or tokens.txt is beside it. Copy it there.")


def _load_pieces(path: Path) -> Any:
    from sentencepiece import SentencePieceProcessor

    pieces = SentencePieceProcessor()
    try:
        pieces.LoadFromSerializedProto(path.read_bytes())
    except (OSError, RuntimeError):
        raise CrosspassError(f"{path}: it is no sentencepiece model. Copy it again.") from None
    return pieces


def _names(pieces: Any) -> list[str]:
    return [pieces.id_to_piece(index) for index in range(pieces.get_piece_size())]


def _read_tokens(path: Path) -> list[str]:
    """A character model's units, without the disambiguation symbols."""
    units = {}
    for place, fields in read_rows(path, comments=()):
        if len(fields) != 2:
            raise CrosspassError(f"{place}: the line has {len(fields)} fields. Write: token id.")
        if not (fields[0][0] == "#" and fields[0][1:].isdigit()):
            units[parse_count(fields[1], "id", place, _MOST_UNITS)] = fields[0]
    if not units or sorted(units) != list(range(len(units))):
        raise CrosspassError(f"{path}: the ids do not run from 0 up. Give icefall's own file.")
    if any(_SPACE in unit for unit in units.values()):
        raise CrosspassError(
            f"{path}: these are word pieces. Put their bpe.model beside the export."
        )
    return [units[index] for index in range(len(units))]
