"""Bottom-up clustering of anything whose statistics add up."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from orchestrator.records import Array

# From the statistics of one cluster and of several, to how far it is from each. Under 0 is alike.
Distance = Callable[[Array, Array], Array]


def pool(statistics: Array, labels: Array) -> Array:
    """The sums of (items, ...) `statistics` for each label."""
    sums = np.zeros((labels.max() + 1, *statistics.shape[1:]))
    for label, item in zip(labels, statistics, strict=True):
        sums[label] += item
    return sums


def renumber(labels: Array) -> Array:
    """The same partition, with labels from 0 and none unused."""
    return np.unique(labels, return_inverse=True)[1]


def agglomerate(
    statistics: Array,
    distance: Distance,
    *,
    fewest: int = 1,
    most: int | None = None,
    margin: Callable[[int], float] = lambda clusters: 0.0,
) -> Array:
    """Merge the closest pair while it is alike, or while there are over `most`. Returns labels.

    `margin` is added to the distance, and depends on how many clusters are left.
    """
    sums, labels = statistics.copy(), np.arange(len(statistics))
    distances = np.full((len(sums), len(sums)), np.inf)
    for i in range(1, len(sums)):
        distances[i, :i] = distances[:i, i] = distance(sums[i], sums[:i])
    for count in range(len(sums), fewest, -1):
        kept, gone = divmod(int(distances.argmin()), len(sums))
        if distances[kept, gone] + margin(count) >= 0 and count <= (most or count):
            break
        sums[kept] += sums[gone]
        labels[labels == gone] = kept
        distances[gone] = distances[:, gone] = np.inf
        others = np.unique(labels[labels != kept])
        if len(others):
            distances[kept, others] = distances[others, kept] = distance(sums[kept], sums[others])
    return renumber(labels)


def merge_neighbours(statistics: Array, distance: Distance, bias: Array, fewest: int = 1) -> Array:
    """As `agglomerate`, among neighbours only. `bias` is added to the distance at each joint."""
    sums, starts = list(statistics), list(range(len(statistics)))

    def across(joint: int) -> float:
        return float(distance(sums[joint], sums[joint + 1][None])[0] + bias[starts[joint + 1] - 1])

    distances = [across(joint) for joint in range(len(sums) - 1)]
    while len(sums) > fewest and (least := min(distances)) < 0:
        joint = distances.index(least)
        sums[joint] = sums[joint] + sums.pop(joint + 1)
        del starts[joint + 1], distances[joint]
        for changed in range(max(joint - 1, 0), min(joint + 1, len(distances))):
            distances[changed] = across(changed)
    return np.searchsorted(starts, np.arange(len(statistics)), "right") - 1
