"""A killed run, a full disk, damaged files and a second run all end in the same transcript."""

import errno
import random
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from toy_runs import run, train, transcribe

from orchestrator.jobs.usage import recorded_store, survey
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array

SCRIPT = """
import sys
from pathlib import Path
from toy_runs import train, transcribe
toy, out = map(Path, sys.argv[1:])
given = {"store": out / "store", "workers": 1}
sys.exit(train(toy, out / "model", **given) or transcribe(toy, out, model=out / "model", **given))
"""


def whole_run(toy, out, store=None):
    given = {"store": store or out / "store"}
    return train(toy, out / "model", **given) or transcribe(toy, out, model=out / "model", **given)


def stored(folder):
    files = folder.glob("store/*/[0-9a-f]*")
    return sorted(path for path in files if path.suffix in (".npz", ".pcm"))


def same_transcript(one, other):
    return (one / "final.ctm").read_text() == (other / "final.ctm").read_text() != ""


@pytest.fixture(scope="module")
def clean(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert whole_run(toy, folder) == 0
    return folder


def start(toy, out, request):
    command = [sys.executable, "-c", SCRIPT, toy, out]
    return subprocess.Popen(command, cwd=request.path.parent, stderr=subprocess.DEVNULL)


def test_a_run_that_is_killed_at_five_points_resumes(toy, clean, tmp_path, request):
    rng, total = random.Random(5), len(stored(clean))
    # One point in each fifth of the jobs, and so in training, tuning and transcription.
    for point in (int(0.9 * total * (fifth + rng.random()) / 5) for fifth in range(5)):
        process = start(toy, tmp_path, request)
        try:
            while len(stored(tmp_path)) <= point and process.poll() is None:
                time.sleep(0.002)
        finally:
            process.kill()
        assert process.wait() == -9
    finished = {path: path.stat().st_mtime_ns for path in stored(tmp_path)}
    assert whole_run(toy, tmp_path) == 0
    assert same_transcript(clean, tmp_path)
    again = {path.parent.name for path, time in finished.items() if path.stat().st_mtime_ns != time}
    assert again <= {"parts"}  # of the job that was under way
    assert not list((tmp_path / "store/scratch").glob("*/"))


def test_a_full_disk_is_named_and_loses_nothing(toy, clean, tmp_path, monkeypatch, capsys):
    real = np.savez

    def savez(file, **arrays):
        if any(tmp_path.glob("store/full_system/[!.]*")):
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        real(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", savez)
        assert whole_run(toy, tmp_path) == 1
    assert "the disk is full" in capsys.readouterr().err.splitlines()[-1]
    assert not list(tmp_path.rglob("*.partial*"))
    (system,) = tmp_path.glob("store/full_system/[!.]*")
    written = system.stat().st_mtime_ns
    assert whole_run(toy, tmp_path) == 0
    assert same_transcript(clean, tmp_path)
    assert system.stat().st_mtime_ns == written


def test_damaged_files_of_every_job_are_made_again(toy, clean, tmp_path, capsys):
    shutil.copytree(clean / "store", tmp_path / "store")
    assert whole_run(toy, tmp_path) == 0  # a store that has moved still serves
    rng = random.Random(0)
    for path in stored(tmp_path):
        content = bytearray(path.read_bytes())
        if rng.random() < 0.5:
            content[len(content) // 2] ^= 0xFF
        else:
            del content[rng.randrange(len(content)) :]
        path.write_bytes(content)
    (tmp_path / "final.ctm").unlink()
    assert whole_run(toy, tmp_path) == 0
    assert "is damaged, and is computed again" in capsys.readouterr().err
    assert same_transcript(clean, tmp_path)


def slow_square(log: str, value: int) -> Array:
    with open(log, "a") as file:  # noqa: PTH123
        file.write(f"{value}\n")
    time.sleep(0.05)
    return np.array(value**2)


def test_two_runs_share_a_store_and_each_job(tmp_path):
    def one_run(name):
        with recorded_store(tmp_path / "store", Workers(2), tmp_path / name) as store:
            log = str(tmp_path / "log")
            return store.workers.map(lambda n: store.run(slow_square, log, n).item(), range(6))

    with closing(ThreadPoolExecutor(2).map(one_run, "ab")) as results:
        assert list(results) == [[0, 1, 4, 9, 16, 25]] * 2
    assert sorted((tmp_path / "log").read_text().split()) == list("012345")


def test_two_commands_train_in_one_store_at_once(toy, clean, tmp_path, request):
    other = start(toy, tmp_path, request)
    try:
        while not stored(tmp_path) and other.poll() is None:
            time.sleep(0.01)
        assert whole_run(toy, tmp_path / "second", tmp_path / "store") == 0
        assert other.wait() == 0
    finally:
        other.kill()
    assert same_transcript(clean, tmp_path)
    assert same_transcript(clean, tmp_path / "second")


def test_clearing_keeps_what_an_output_or_a_running_run_uses(toy, tmp_path, capsys):
    root, log = tmp_path / "store", str(tmp_path / "log")
    for name, values in {"kept": [1, 2], "gone": [2, 3]}.items():
        with recorded_store(root, Workers(1), tmp_path / name) as store:
            for value in values:
                store.run(slow_square, log, value)
    (tmp_path / "kept").mkdir()
    (mine := root / "slow_square/notes.txt").write_text("no job")
    assert run(toy, "store", store=root) == 0
    assert capsys.readouterr().out.splitlines()[-1].split()[:2] == ["all", "3"]
    assert len(stored(tmp_path)) == 3
    with recorded_store(root, Workers(1), None) as store:
        store.run(slow_square, log, 3)
        assert survey(root, clear=True)["slow_square"].unused == 0
    assert run(toy, "store", store=root, clear=True) == 0
    with recorded_store(root, Workers(1), tmp_path / "kept") as store:
        for value in (2, 3):
            store.run(slow_square, log, value)
    assert (tmp_path / "log").read_text().split() == ["1", "2", "3", "3"]
    assert run(toy, "store", store=root, clear=True) == 0  # the last run of "kept" did without 1
    assert len(stored(tmp_path)) == 2
    assert mine.exists()


def test_a_cleared_store_repeats_no_job_of_a_remaining_output(toy, clean):
    assert whole_run(toy, clean) == 0
    assert run(toy, "store", store=clean / "store", clear=True) == 0
    before = {path: path.stat().st_mtime_ns for path in stored(clean)}
    assert whole_run(toy, clean) == 0
    assert {path: path.stat().st_mtime_ns for path in stored(clean)} == before
