"""executor=dask, with a real scheduler and two workers on loopback."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest
from distributed import Client
from toy_runs import train, transcribe

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import load_audio
from orchestrator.jobs.dask_workers import DaskWorkers
from orchestrator.jobs.store import Store

DASK = Path(sys.executable).with_name("dask")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# With MPE and fMPE, every kind of step is sent: features, alignment, statistics and lattices.
RECIPE = {
    "+recipe.systems.mpe": "{kind:discriminative,start:plp,fmpe_iterations:1,iterations:1}",
    "recipe.passes.plp_sa.system": "mpe",
}


class Cluster:
    def __init__(self, folder):
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", []
        self.start("scheduler", "--port", "0")

    def start(self, *arguments):
        command = [DASK, *arguments, *LOOPBACK, "--scheduler-file", self.file]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": str(self.folder)}
        with (self.folder / f"{len(self.processes)}.log").open("wb") as log:
            process = subprocess.Popen(command, cwd=self.folder, env=environment, stderr=log)
        self.processes.append(process)
        return process

    def worker(self, name):
        return self.start("worker", "--no-nanny", "--nthreads", "1", "--name", name)

    def client(self):
        return Client(scheduler_file=str(self.file), set_as_default=False, timeout=120)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as started:
        started.worker("steady")
        with started.client() as client:
            client.wait_for_workers(1, timeout=120)
        yield started


def kill_when_busy(client, process, ready, done):
    """Stop the worker first, so that it is known to die with a job in hand."""
    while not done.is_set():
        workers = client.scheduler_info()["workers"]
        (address,) = (key for key, worker in workers.items() if worker["name"] == "doomed")
        if ready():
            process.send_signal(signal.SIGSTOP)
            time.sleep(0.2)
            if client.processing()[address]:
                process.kill()
                return
            process.send_signal(signal.SIGCONT)
        time.sleep(0.05)


def test_a_cluster_that_loses_a_worker_gives_the_local_transcript(toy, cluster, tmp_path):
    assert train(toy, tmp_path / "local_model", **RECIPE) == 0
    assert transcribe(toy, tmp_path / "local", model=tmp_path / "local_model") == 0

    doomed, done, store = cluster.worker("doomed"), threading.Event(), tmp_path / "store"
    with cluster.client() as client:
        client.wait_for_workers(2, timeout=120)
        given = {"executor": "dask", "scheduler": client.scheduler.address, "store": store}
        inputs = client, doomed, lambda: any(store.glob("first_triphones/[!.]*")), done
        (killer := threading.Thread(target=kill_when_busy, args=inputs)).start()
        try:
            assert train(toy, tmp_path / "model", **RECIPE, **given) == 0
        finally:
            done.set()
            killer.join()
        assert doomed.wait(10) == -signal.SIGKILL
        assert transcribe(toy, tmp_path / "dask", model=tmp_path / "model", **given) == 0
    for name in ("final.ctm", "passes/si.ctm", "speakers.rttm"):
        assert (tmp_path / "dask" / name).read_text() == (tmp_path / "local" / name).read_text()
    assert not list((store / "scratch").iterdir())


def test_jobs_run_in_the_workers_process_and_report_as_they_do_here(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("broken.wav").write_bytes(b"no audio")
    with closing(DaskWorkers(str(cluster.file), tmp_path)) as workers:
        assert set(workers.spread(lambda _: os.getpid(), range(4))) == {cluster.processes[1].pid}
        assert workers.call(len, bytes(2**21)) == 2**21
        with pytest.raises(CrosspassError, match=r"broken\.wav: (?!No such)"):
            load_audio(Path("broken.wav"), Store(tmp_path, workers))


def test_a_scheduler_that_dies_gets_a_clear_error(tmp_path):
    with closing(Cluster(tmp_path)) as lonely:
        lonely.client().close()
        with closing(DaskWorkers(str(lonely.file), tmp_path)) as workers:
            threading.Timer(0.5, lonely.close).start()
            with pytest.raises(CrosspassError, match="no longer answers"):
                workers.call(len, "")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"executor": "dask"}, "go together"),
        ({"scheduler": "tcp://127.0.0.1:8786"}, "go together"),
        ({"executor": "dusk"}, "Did you mean dask"),
        ({"executor": "dask", "scheduler": "absent.json"}, "no such file"),
    ],
)
def test_a_wrong_setting_gets_one_line(toy, tmp_path, capsys, settings, message):
    assert train(toy, tmp_path, **settings) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
