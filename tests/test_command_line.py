import errno
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator.__main__ import main
from orchestrator.cli.catalog import STAGES, options
from orchestrator.cli.settings import compose_runs
from orchestrator.stages import score
from orchestrator.stages.common import plain

SCORE = ["stage=score", "ref=ref.stm", "hyp=hyp.ctm"]
AWKWARD = [
    *("李明", "café.wav", "e=9.pt", "f(1).wav", "x,y", "20040422_110000", "007", "1e3", "true"),
    *("a b ", "[live]", "{a:b}", "${out}", "\\${x", "a\\", "it's", '5" disk', "???", "-x", "a\nb"),
]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ref.stm").write_text("a 1 s 0 2 the cat\n")
    Path("hyp.ctm").write_text("a 1 0 1 the\na 1 1 1 hat\n")
    Path("mine/recipe").mkdir(parents=True)
    Path("mine/recipe/toy.yaml").write_text(
        "systems: {one: {checkpoint: a/b}}\n"
        "passes: {si: {beam: 10.0, size: 3, on_gpu: false, weights: [0.5]}}\n"
    )


def toy(*arguments, multirun=False):
    return compose_runs(["stage=train", "recipe=toy", *arguments], multirun, [Path("mine")])


@pytest.mark.parametrize("typed", AWKWARD)
def test_paths_arrive_as_typed(typed):
    keys = ("dev", "out", "lm.arpa", "recipe.systems.one.checkpoint")
    (config,) = toy(*(f"{key}={typed}" for key in keys))
    checkpoint = plain(config.recipe)["systems"]["one"]["checkpoint"]
    assert [config.dev, config.out, config.lm.arpa, checkpoint] == [typed] * 4


def test_brackets_make_a_list_unless_a_file_has_that_name():
    assert plain(toy("text=[新闻 1.txt, 'a,b', 007]")[0].text) == ["新闻 1.txt", "a,b", "007"]
    Path("[a,b]").touch()
    assert plain(toy("text=[a,b]")[0].text) in ("[a,b]", ["[a,b]"])


def test_a_sweep_spares_paths_and_gives_each_point_a_folder():
    Path("a,b").touch()
    sweep = "recipe.passes.si.beam=10,12", "workers=range(1,3)"
    configs = toy(*sweep, "train=a,b", "out=${o},p", multirun=True)
    points = [(c.recipe.passes.si.beam, c.workers, c.train) for c in configs]
    assert points == [(10, 1, "a,b"), (10, 2, "a,b"), (12, 1, "a,b"), (12, 2, "a,b")]
    assert configs[1].out == "${o},p/recipe.passes.si.beam=10,workers=2"
    outs = [c.out for c in toy("train=x/y,x_y,..", "out=o", multirun=True)]
    assert outs == ["o/train=x_y", "o/train=x_y.1", "o/train=.."]


def test_a_run_writes_only_under_out(tmp_path):
    before = set(tmp_path.iterdir())
    assert main([*SCORE, "-m", "unit=word,char", "out=结果"]) == 0
    assert set(tmp_path.iterdir()) - before == {tmp_path / "结果"}
    assert {p.parent.name for p in tmp_path.glob("结果/*/score.json")} == {"unit=word", "unit=char"}


def test_the_default_recipe_follows_the_stage():
    assert compose_runs(["stage=train"])[0].recipe.name == "baseline"
    assert compose_runs(["stage=transcribe"])[0].recipe.name == "pretrained"
    assert "recipe" not in compose_runs(["stage=transcribe", "model=m"])[0]
    assert compose_runs(["stage=transcribe", "model=m", "recipe=fast"])[0].recipe.name == "fast"


def test_keys_can_be_added_and_removed():
    (config,) = toy("+recipe.passes.final={combine:[si]}", "~recipe.passes.si.size")
    assert plain(config.recipe.passes.final) == {"combine": ["si"]}
    assert "size" not in config.recipe.passes.si


TOY = ["--config-dir", "mine", "stage=train", "recipe=toy"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["audio=a.wav"], "stage= is missing"),
        (["stage=trancsribe"], "Did you mean transcribe?"),
        (["stage=train", "recipe=baselin"], "Did you mean baseline?"),
        (["stage=prepare", "source=.", "corpus=gael"], "no such corpus. Did you mean gale?"),
        (["stage=score", "ref=ref.stm"], "stage=score needs hyp="),
        ([*SCORE, "hyp="], "stage=score needs hyp="),
        ([*SCORE, "hyp=hyp.cmt"], "no such file or folder. Did you mean hyp.ctm?"),
        ([*SCORE, "units=char"], "no such setting. Did you mean unit?"),
        ([*SCORE, "recipe=fast"], "stage=score has no such setting"),
        ([*SCORE, "unit=phone"], "Choose word, char or mixed"),
        ([*SCORE, "unit=word,char"], "Add --multirun"),
        ([*SCORE, "unit=${nothing}"], "'nothing' not found"),
        ([*SCORE, "workers=two"], "Give a whole number from 0 up"),
        ([*SCORE, "workers=-1"], "Give a whole number from 0 up"),
        ([*SCORE, "workers=null"], "Give a whole number from 0 up"),
        ([*SCORE, "out=ref.stm/report"], "ref.stm is no folder"),
        ([*SCORE, "talk.mp3"], "Write NAME=VALUE"),
        ([*SCORE, "--unit"], "see --help"),
        ([*SCORE, "-m", "workers=range(0)"], "nothing to run"),
        (["stage=transcribe", "speakers=1.5"], "Give a whole number from 1 up"),
        ([*TOY, "size=4"], "Did you mean recipe.passes.si.size?"),
        ([*TOY, "recipe.passes.si.beam=wide"], "Give a number"),
        ([*TOY, "recipe.passes.si.beam=nan"], "Give a number"),
        ([*TOY, "recipe.passes.si.on_gpu=1"], "Give true or false"),
        ([*TOY, "recipe.passes.si.weights=[a]"], "Give a list of numbers"),
        ([*TOY, "recipe.passes=3"], "recipe.passes.NAME=VALUE"),
    ],
)
def test_a_mistake_gets_one_line(capsys, arguments, message):
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_malformed_recipe_gets_one_line(capsys):
    Path("mine/recipe/toy.yaml").write_text("passes:\n  si: {beam: 1\n")
    assert main(TOY) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert 'toy.yaml", line 2' in line


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 1, "the disk is full"),
        (KeyboardInterrupt(), 130, "the same command resumes"),
    ],
)
def test_an_accident_gets_one_line(monkeypatch, capsys, error, status, message):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(score, "write_reports", fail)
    assert main(SCORE) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_help_has_a_working_example_of_every_stage(capsys):
    assert main(["--help"]) == 0
    lines = capsys.readouterr().out.splitlines()[1:]
    examples = [shlex.split(line)[3:] for line in lines if "orchestrator stage=" in line]
    assert sorted(compose_runs(example)[0].stage for example in examples) == options("stage")
    for stage in STAGES:
        assert main([f"stage={stage}", "--help"]) == 0
        assert f"out: out/{stage}" in capsys.readouterr().out


@pytest.mark.parametrize(("arguments", "also"), [(["--help"], {"hydra", "numpy"}), (SCORE, set())])
def test_quick_commands_import_nothing_heavy(arguments, also):
    code = (
        "import sys; from orchestrator.__main__ import main; "
        "assert main() == 0; print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, *arguments]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not ({"torch", "k2", "numba", "lhotse", "scipy"} | also) & set(loaded)
