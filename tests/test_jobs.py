import threading
from dataclasses import dataclass

import numpy as np
import pytest

from orchestrator.formats.bundle import load_bundle, save_bundle
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array, Segment

CALLS = []


def doubled(values: Array, fail: bool = False) -> Array:
    CALLS.append(values)
    if fail:
        raise KeyboardInterrupt
    return 2 * values


@dataclass(frozen=True)
class Old:
    arrays: dict[str, list[Array]]
    pair: tuple[Segment, int]
    segments: tuple[Segment, ...] | None


@dataclass(frozen=True)
class New(Old):
    added: int = 7


def test_a_job_runs_once_for_each_input(store):
    CALLS.clear()
    results = [store.run(doubled, np.array([value])).item() for value in (1, 2, 1, 2)]
    assert (results, len(CALLS)) == ([2, 4, 2, 4], 2)


def test_an_interrupted_job_leaves_nothing(store):
    with pytest.raises(KeyboardInterrupt):
        store.run(doubled, np.ones(3), fail=True)
    assert not list(store.root.rglob("*.npz"))


@pytest.mark.parametrize(
    "damage", [lambda b: b[:40], lambda b: b"", lambda b: b[:999] + b"x" + b[1000:]]
)
def test_a_damaged_result_is_computed_again(store, damage):
    store.run(doubled, np.arange(900))
    (path,) = store.root.rglob("*.npz")
    path.write_bytes(damage(path.read_bytes()))
    np.testing.assert_array_equal(store.run(doubled, np.arange(900)), 2 * np.arange(900))


def test_files_count_by_content(tmp_path):
    for name, content in (("a", "one"), ("b", "one"), ("c", "two")):
        (tmp_path / name).write_text(content)
    assert fingerprint(tmp_path / "a") == fingerprint(tmp_path / "b") != fingerprint(tmp_path / "c")


def test_different_values_have_different_fingerprints():
    values = [
        1,
        "1",
        1.0,
        [1],
        [[1]],
        [1, [2]],
        [[1], 2],
        np.zeros(2),
        np.zeros((1, 2)),
        np.zeros(4, "f4"),
    ]
    assert len({fingerprint(value) for value in values}) == len(values)


def test_a_bundle_opens_as_a_later_version_of_its_class(tmp_path):
    arrays = [np.arange(6).reshape(2, 3), np.zeros((0, 4), "f4"), np.array([True]), np.arange(2)]
    save_bundle(
        tmp_path / "x.npz", Old({"北": arrays}, (Segment(0, 1), 2), (Segment(1, 2.5, "s"),))
    )
    new = load_bundle(tmp_path / "x.npz", New)
    assert (new.pair, new.segments, new.added) == ((Segment(0, 1), 2), (Segment(1, 2.5, "s"),), 7)
    for found, saved in zip(new.arrays["北"], arrays, strict=True):
        np.testing.assert_array_equal(found, saved, strict=True)


def test_workers_run_together_and_keep_the_order():
    meeting = threading.Barrier(2, timeout=60)
    assert Workers(2).map(lambda n: (meeting.wait(), n * n)[1], range(4)) == [0, 1, 4, 9]
