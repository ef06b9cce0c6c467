"""A shard in training: its arrays stay on disk, and are read by the step that needs them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from orchestrator.acoustic.gmm_hmm import Speech
from orchestrator.acoustic.tree import STATE, Tree
from orchestrator.jobs.kept import Kept
from orchestrator.records import Array
from orchestrator.training.shards import Shard

T = TypeVar("T")
Changes = Mapping[str, Array | Kept[Any]]  # new values for a part's files


class _cached(cached_property[T]):
    """Before Python 3.12, `cached_property` lets one thread compute at a time, of all instances."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        return vars(instance).setdefault(self.attrname, self.func(instance))


@dataclass(frozen=True, eq=False)
class Part:
    """What is read stays with this object, so each step is given a copy."""

    shard: Shard
    files: Mapping[str, Kept[Any]]

    def read(self, name: str, kind: Any = Array) -> Any:
        return self.files[name].load(kind)

    def changed(self, files: Mapping[str, Kept[Any]], scratch: Path) -> Part:
        """With these files in place of its own, which are removed if they lie in `scratch`."""
        for name in files.keys() & self.files.keys():
            if (old := Path(self.files[name].path)).parent == scratch:
                old.unlink(missing_ok=True)
        return replace(self, files={**self.files, **files})

    @_cached
    def speech(self) -> Speech:
        return self.shard.speech.load(Speech)

    @_cached
    def events(self) -> Array:
        """(frames, KEYS); -1 throughout an utterance that has no alignment."""
        return np.asarray(self.read("events"))

    @_cached
    def features(self) -> Array:
        """As the mixtures see them."""
        return np.asarray(self.read("features"))

    @_cached
    def aligned(self) -> Array:
        """The frames that have an event, and are not ignored."""
        return np.asarray(self.read("aligned"))

    @_cached
    def states(self) -> Array:
        """The tied states of the aligned frames."""
        return np.asarray(self.read("states"))

    @_cached
    def aligned_features(self) -> Array:
        whole = len(self.aligned) == len(self.features)
        return self.features if whole else self.features[self.aligned]

    def weights(self) -> Array | None:
        """What each aligned frame counts for, unless all count once."""
        if set(self.shard.weights) <= {1.0}:
            return None
        return np.asarray(self.shard.frame_weights()[self.aligned])


def tied(shard: Shard, events: Array, tree: Tree) -> dict[str, Array]:
    """A part's `aligned` and `states`."""
    heard = events[:, STATE] >= 0
    aligned = np.flatnonzero(heard if shard.ignored is None else heard & ~shard.ignored)
    return {"aligned": aligned, "states": tree.classify(events[aligned])}
