import shutil
import threading
from dataclasses import dataclass

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from orchestrator.formats.bundle import load_bundle, save_bundle
from orchestrator.jobs.fingerprint import fingerprint
from orchestrator.jobs.kept import Kept
from orchestrator.jobs.store import Store
from orchestrator.jobs.usage import recorded_store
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


def kept_draws(size: int, store: Store) -> Kept[Array]:
    return store.put(np.random.default_rng().random(size))


def test_a_store_is_the_same_through_a_link_and_a_copy_stands_alone(store, tmp_path):
    first = store.run(kept_draws, 3, store)
    (tmp_path / "link").symlink_to(store.root)
    linked = Store(tmp_path / "link")
    assert linked.run(kept_draws, 3, linked) == first
    copied = Store(shutil.copytree(store.root, tmp_path / "copy"))
    assert copied.run(kept_draws, 3, copied).path.startswith(str(copied.root))


def test_a_run_has_one_blas_thread_even_after_a_map(tmp_path):
    def threads(_=None):
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"):
        with recorded_store(tmp_path, Workers(2), None) as store:
            assert [*store.workers.map(threads, [0]), threads()] == [{1}, {1}]
        assert threads() == {2}
