"""A segment's hypotheses as an HTK lattice, an N-best list and a mesh."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from orchestrator.decoding.confusion import ConfusionNetwork
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.nbest import nbest
from orchestrator.errors import CrosspassError
from orchestrator.exchange.lattices import to_htk
from orchestrator.exchange.names import bare_name, place_of, segment_name
from orchestrator.formats.htk import write_htk
from orchestrator.formats.mesh import Mesh, MeshSlot, write_mesh
from orchestrator.formats.nbest import LM_WEIGHT, Backtrace, NbestLine, write_nbest
from orchestrator.records import Segment, Slot
from orchestrator.text.tokens import is_spoken

SUFFIXES = {"htk": ".slf", "nbest": ".nbest", "mesh": ".mesh"}
_ENTRIES = 100


@dataclass(frozen=True)
class Scored:
    """A lattice with language scores, and the weights that go with them."""

    lattice: Lattice
    lm_weight: float = 1.0
    word_penalty: float = 0.0
    posterior_scale: float = 1.0


def export_kinds(value: str | Sequence[str] | None) -> tuple[str, ...]:
    """The formats that `export=` names."""
    listed = value if isinstance(value, (list, tuple)) else [value] if value else []
    kinds = [str(kind) for kind in listed]
    for kind in kinds:
        if kind not in SUFFIXES:
            raise CrosspassError(f"export={kind}: no such format. Use htk, nbest or mesh.")
    return tuple(dict.fromkeys(kinds))


class SegmentWriter:
    """Writes `out/KIND/subfolder/NAME.SUFFIX` for each segment, with times from its start."""

    def __init__(self, out: Path, kinds: Sequence[str], subfolder: str = "") -> None:
        self._folders = {kind: out / kind / subfolder for kind in kinds}
        self._earlier: dict[str, list[Path]] = defaultdict(list)
        for kind, folder in self._folders.items():
            for path in folder.glob(f"*{SUFFIXES[kind]}"):
                self._earlier[place_of(path.stem, {}).recording].append(path)

    def begin(self, recording: str) -> None:
        """Remove an earlier run's files of this recording, whose segments may have been others."""
        for path in self._earlier.pop(bare_name(recording), ()):
            path.unlink(missing_ok=True)

    def write(
        self,
        recording: str,
        segment: Segment | None,
        network: ConfusionNetwork,
        scored: Scored | None = None,
    ) -> None:
        """No `segment` is the whole recording. Without a lattice, the network's paths serve."""
        name, start = bare_name(recording), segment.start if segment else 0.0
        name = segment_name(name, segment.start, segment.end) if segment else name
        paths = {kind: folder / f"{name}{SUFFIXES[kind]}" for kind, folder in self._folders.items()}
        if "mesh" in paths:
            slots = (
                MeshSlot(_shares(slot.posteriors), (max(slot.start - start, 0), slot.end - start))
                for slot in network.slots
            )
            write_mesh(paths.pop("mesh"), Mesh(name, tuple(slots)))
        if paths:
            scored = scored or Scored(_paths_of(network.slots, start))
            if "htk" in paths:
                weights = scored.lm_weight, scored.word_penalty
                write_htk(paths["htk"], to_htk(scored.lattice, name, start, *weights))
            if "nbest" in paths:
                write_nbest(paths["nbest"], _lines(scored, start))


def _shares(posteriors: dict[str, float]) -> dict[str, float]:
    total = sum(posteriors.values())
    return {token: posterior / total for token, posterior in posteriors.items() if posterior > 0}


def _paths_of(slots: Sequence[Slot], start: float) -> Lattice:
    """The lattice of a network, with log posteriors for language scores.

    Its times are those of the best path, on which a slot that is likeliest empty takes none.
    """
    words, times = {"": 0}, [start]
    arcs: list[tuple[int, int, float]] = []
    for slot in slots:
        shares = _shares({t: p for t, p in slot.posteriors.items() if is_spoken(t)}) or {"": 1.0}
        said = max(shares, key=shares.__getitem__)
        if said and slot.start > times[-1]:
            arcs.append((len(times) - 1, 0, 0.0))
            times.append(slot.start)
        for token, share in shares.items():
            arcs.append((len(times) - 1, words.setdefault(token, len(words)), math.log(share)))
        times.append(max(slot.end, times[-1]) if said else times[-1])
    if not arcs:
        return Lattice.empty(start, start)
    source, word = np.array([arc[:2] for arc in arcs], np.int32).T.copy()
    language = np.array([arc[2] for arc in arcs], np.float32)
    return Lattice(tuple(words), np.array(times), source, source + 1, word, 0 * language, language)


def _lines(scored: Scored, start: float) -> list[NbestLine]:
    """Scaled so that SRILM's default weight gives this lattice's posteriors."""
    lattice, scale = scored.lattice, LM_WEIGHT * scored.posterior_scale
    scores = scale * lattice.scores(scored.lm_weight, scored.word_penalty)
    acoustic = scale * lattice.acoustic.astype(np.float64) / scored.lm_weight
    spoken = np.array([bool(word) and is_spoken(word) for word in lattice.words])[lattice.word]
    lines = []
    for entry in nbest(lattice, scores, _ENTRIES):
        arcs = entry.arcs[spoken[entry.arcs]]
        parts = zip(entry.words, scores[arcs].tolist(), acoustic[arcs].tolist(), strict=True)
        traces = (Backtrace(w.start - start, w.end - start, both - a, a) for w, both, a in parts)
        lines.append(NbestLine(tuple(w.text for w in entry.words), entry.score, tuple(traces)))
    return lines
