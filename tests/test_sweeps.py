"""--multirun: shared jobs, one table and plot, and Hydra's submitit launcher."""

import shutil
from xml.etree import ElementTree

import pytest
from toy_runs import pass_errors, train, transcribe

HEAVY = {"flat_start", "first_triphones", "full_system", "features", "build_language"}


@pytest.fixture(scope="module")
def model(toy):
    assert train(toy, toy / "swept") == 0
    return toy / "swept"


def stored(toy):
    return set((toy / "store").rglob("*.npz"))


def table(folder):
    lines = (folder / "sweep.md").read_text().partition("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line[1:-1].split(" | ")] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]


def texts(plot):
    return [node.text for node in ElementTree.parse(plot).iter() if node.tag.endswith("text")]


def test_a_sweep_of_decoding_trains_nothing_and_ends_in_a_table_and_a_plot(toy, model, tmp_path):
    before, swept = stored(toy), {"beam": "9,11", "lm_weight": "10,17"}
    assert transcribe(toy, tmp_path, "-m", model=model, ref=toy / "test", **swept) == 0
    jobs = {path.parent.name for path in stored(toy) - before}
    assert "search" in jobs
    assert not jobs & HEAVY
    rows = table(tmp_path)
    assert len(rows) == 4
    for row in rows:
        errors = pass_errors(toy, tmp_path / f"beam={row['beam']},lm_weight={row['lm_weight']}")
        assert [row["si"], row["errors, %"]] == [f"{errors[n]:.2f}" for n in ("si", "final")]
    assert {"lm_weight", "errors, %", "beam=9", "beam=11"} <= set(texts(tmp_path / "sweep.svg"))
    before = stored(toy)
    assert transcribe(toy, tmp_path / "one more", model=model, beam=9, lm_weight=23) == 0
    assert {path.parent.name for path in stored(toy) - before} >= {"rescored_networks"}


def test_a_sweep_of_training_shares_the_systems_and_compares_on_dev(toy, model, tmp_path):
    before = stored(toy)
    assert train(toy, tmp_path, "-m", **{"recipe.passes.si.options.beam": "8,12"}) == 0
    assert not {path.parent.name for path in stored(toy) - before} & HEAVY
    assert all(float(row["errors, %"]) < 10 for row in table(tmp_path))


def test_a_failed_run_spares_the_others_and_names_stay_text(toy, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["$北<b>$.wav", "a|b.wav", "broken.wav"]
    for name in names[:2]:
        shutil.copy(next((toy / "raw/test").glob("*.wav")), name)
    (tmp_path / names[2]).write_bytes(b"no audio")
    assert transcribe(toy, "out", "-m", model=model, audio=",".join(names[::-1])) == 1
    rows = table(tmp_path / "out")
    assert [row["audio"] for row in rows] == ["broken.wav", r"a\|b.wav", r"$北\<b\>$.wav"]
    assert [row["seconds"] == "failed" for row in rows] == [True, False, False]
    assert names[0] in texts(tmp_path / "out/sweep.svg")


def test_submitit_runs_the_points_as_processes_on_one_store(toy, model, tmp_path):
    given = {"model": model, "ref": toy / "test", "beam": "9,11"}
    launcher = "hydra/launcher=submitit_local", "hydra.launcher.timeout_min=5"
    out = tmp_path / "新 a=1,b"
    assert transcribe(toy, out, "-m", *launcher, **given) == 0
    assert len(list(out.glob("launcher/.submitit/*/*_result.pkl"))) == 2
    assert transcribe(toy, tmp_path / "here", "-m", **given) == 0
    for name in ("beam=9/final.ctm", "beam=11/final.ctm"):
        assert (out / name).read_text() == (tmp_path / "here" / name).read_text()
    assert len(table(out)) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["hydra/launcher=submitit_local"], "Add --multirun"),
        (["-m", "hydra/launcher=slurm"], "submitit_slurm"),
        (["-m", "hydra/launcher=submitit_local", "hydra.launcher.timeout=5"], "timeout"),
    ],
)
def test_a_wrong_launcher_is_named(toy, model, tmp_path, capsys, flags, message):
    assert transcribe(toy, tmp_path, *flags, model=model) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
