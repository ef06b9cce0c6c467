"""recipe=abbot from end to end, on the toy corpus."""

import numpy as np
import pytest
from toy_runs import pass_errors, train, transcribe

from orchestrator.pipeline.model import load_model

SMALL = {"recipe": "abbot", "recipe.systems.bn.width": 24, "recipe.systems.bn.layers": 1}
SMALL |= {"recipe.systems.bn.epochs": 2}


@pytest.fixture(scope="module")
def model(toy):
    """Beside the recipe's systems, one of each method on a sample of all the speech."""
    derived = {
        f"+recipe.systems.{method}": f"{{kind:hybrid,start:bn,method:{method},hours:0.01}}"
        for method in ("lin", "frames", "mpe")
    }
    assert train(toy, toy / "abbot", **SMALL, **derived) == 0
    return toy / "abbot"


def test_every_pass_recognises_and_the_gmm_joins_by_yaml(toy, model, tmp_path):
    assert transcribe(toy, tmp_path, model=model, recipe="abbot_gmm") == 0
    found = pass_errors(toy, tmp_path)
    assert list(found) == ["single", "merged", "context", "focus", "adapted", "gmm_sa", "final"]
    assert max(found.values()) < 15


def test_each_method_changes_what_it_should_and_no_more(model):
    systems = load_model(model).networks
    start = systems["bn"].networks[0]
    assert systems["bn_f4"].fingerprint == systems["bn"].fingerprint  # no segment is F4
    for method in ("lin", "frames", "mpe"):
        own = systems[method].networks[0]
        frozen = all(np.array_equal(own.weights[key], w) for key, w in start.weights.items())
        assert frozen == (own.transform is not None) == (method == "lin")
    moved = systems["lin"].networks[0].transform - np.eye(start.dim + 1, start.dim)
    assert 0 < np.abs(moved).max() < 0.1


def test_the_classes_are_within_words_and_each_belongs_to_one_phone(model):
    own = load_model(model).networks["bn"]
    assert not own.tree.cross_word
    assert np.all(np.diff(own.phone_of) >= 0)
    assert min(own.module_sizes) == 2 < max(own.module_sizes)


def test_segments_too_short_for_a_phone_give_no_words(toy, model, tmp_path):
    (stm := tmp_path / "short.stm").write_text("test 1 a 0.1 0.105 x\ntest 1 b 0.5 0.52 <F4> x\n")
    assert transcribe(toy, tmp_path / "out", model=model, segments=stm) == 0
    assert not (tmp_path / "out/final.ctm").read_text().strip()


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("recipe.passes.adapted.adapt", "[fmllr]", "cannot adapt by fmllr"),
        ("recipe.passes.single.options.networks", "[plp]", "no network 'plp'"),
        ("+recipe.passes.focus.by_focus.F7.lm", "full", "F7 is no focus condition"),
    ],
)
def test_a_wrong_pass_gets_one_line(toy, model, tmp_path, capsys, key, value, message):
    assert transcribe(toy, tmp_path, model=model, recipe="abbot", **{key: value}) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("recipe.systems.bn.cell", "lstm", "cell=lstm is unknown"),
        ("recipe.systems.bn.alignments", "null", "either alignments or start"),
        ("recipe.systems.bn_f4.start", "gmm", "start must name a hybrid"),
    ],
)
def test_a_wrong_system_gets_one_line(toy, tmp_path, capsys, key, value, message):
    assert train(toy, tmp_path, recipe="abbot", **{key: value}) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
