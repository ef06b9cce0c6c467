"""The papers' recipes and the further kinds of training data, on the toy corpus."""

import json
from pathlib import Path

import pytest
from omegaconf import OmegaConf
from toy_runs import pass_errors, prepare, train, transcribe

from orchestrator.cli.settings import compose_runs
from orchestrator.pipeline.model import load_model
from orchestrator.pipeline.recipe import Recipe


@pytest.fixture(scope="module")
def isl(toy):
    """With a domain of two new voices, and two corpora of unequal weight."""
    domain = prepare(toy, "domain", [0.92, 1.08], 4, seed=5)
    corpora = {"train": f'["{toy}/train","{domain}"]', "weights": "[1,4]", "domain": domain}
    semi = {"recipe.systems.mvdr_sat.weight_sets": 2}
    assert train(toy, toy / "isl", recipe="isl_lecture", **corpora, **semi) == 0
    return toy / "isl"


def test_the_ibm_ladder_trains_and_writes_every_rung(toy, tmp_path):
    assert train(toy, tmp_path / "model", recipe="ibm_gale") == 0
    assert transcribe(toy, tmp_path / "out", model=tmp_path / "model") == 0
    found = pass_errors(toy, tmp_path / "out")
    assert list(found) == ["si", "vtln", "fmllr", "mllr", "mpe", "mpe_mllr", "final"]
    assert max(found.values()) < 10


def test_the_sri_systems_adapt_on_each_other_and_on_an_outside_one(toy, tmp_path):
    model, alone, joined = tmp_path / "model", tmp_path / "alone", tmp_path / "joined"
    assert train(toy, model, recipe="sri_gale") == 0
    assert transcribe(toy, alone, model=model) == 0
    assert list(found := pass_errors(toy, alone)) == ["si", "plp_sa", "mfcc_sa", "final"]
    assert max(found.values()) < 10
    assert transcribe(toy, joined, model=model, outside=alone / "final.ctm") == 0
    both = pass_errors(toy, joined)
    assert both["outside"] == found["final"] >= both["final"]


def test_the_isl_rounds_run_on_the_adapted_systems(toy, isl, tmp_path):
    assert transcribe(toy, tmp_path, model=isl) == 0
    found = pass_errors(toy, tmp_path)
    assert {"first", "second", "third", "fourth", "final"} < set(found)
    assert max(found.values()) < 10
    systems = load_model(isl).systems
    assert systems["fft"].fingerprint != systems["fft_sat"].fingerprint
    assert systems["fft"].fingerprint == systems["fft_far"].fingerprint
    assert systems["mvdr"].mixtures.shared is not None


@pytest.mark.parametrize("scheme", "abcd")
def test_a_scheme_is_passes_alone(toy, isl, tmp_path, scheme):
    assert transcribe(toy, tmp_path, model=isl, recipe=f"isl_scheme_{scheme}") == 0
    assert max(pass_errors(toy, tmp_path).values()) < 10


def test_a_wrong_transcript_is_listed_for_the_user(toy, tmp_path):
    folder = toy / "raw/wrong"
    prepare(toy, "wrong", [0.95, 1.0, 1.05], 14, seed=6)
    lines = (folder / "wrong.sgml").read_text().splitlines()
    start = float(lines[5].partition("startTime=")[2].split()[0])
    lines[6] = "bus bus bus bus bus bus bus"
    (folder / "wrong.sgml").write_text("\n".join(lines))
    corpus = prepare(toy, "wrong")
    assert train(toy, tmp_path, train=corpus) == 0
    first, *others = (tmp_path / "doubtful_segments.txt").read_text().splitlines()
    assert first.startswith(f"wrong at {start:.2f} s")
    assert len(others) < 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": "[1,2]"}, "one number above 0 for each"),
        ({"domain": "DEV"}, "no system of the recipe adapts"),
        ({"+recipe.systems.plp.width": 4}, "width=4"),
        ({"+recipe.systems.plp.phones": "alternative"}, "other phones"),
        ({"recipe": "isl_scheme_a"}, "no system"),
    ],
)
def test_a_wrong_training_setting_gets_one_line(toy, tmp_path, capsys, settings, message):
    settings = {key: toy / "dev" if value == "DEV" else value for key, value in settings.items()}
    assert train(toy, tmp_path, **settings) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_recipe_that_leaves_nothing_to_tune_decodes_no_dev(toy, tmp_path):
    final = "{system:mfcc,lm_weight:12.0,word_penalty:0.0}"
    others = ("si", "mfcc_sa", "mfcc_rescored", "plp_sa", "plp_rescored", "final.combine")
    given = {f"recipe.passes.{name}": "null" for name in others}
    given |= {"+recipe.passes.final": final, "+recipe.calibration": "[1.0,0.0]"}
    assert train(toy, tmp_path, **given) == 0
    assert json.loads((tmp_path / "model.json").read_text())["tuned"] == {}


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("egs/*/recipe/*.yaml")), ids=lambda p: p.stem
)
def test_the_recipes_of_the_experiments_fit_together(path):
    (config,) = compose_runs(["stage=train", f"recipe={path.stem}"], folders=[path.parents[1]])
    for lang in ("zh", "en"):
        recipe = Recipe.parse(OmegaConf.to_container(config.recipe), lang)
        assert recipe.passes[-1].name == "final"
