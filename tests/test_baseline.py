"""`recipe=baseline` from a transcribed corpus to a score, through the command line."""

import shutil

import pytest
from toy_runs import score, train, transcribe

from orchestrator import api
from orchestrator.formats.ctm import read_ctm
from orchestrator.formats.manifests import read_corpus
from orchestrator.formats.rttm import write_rttm
from orchestrator.training import gmm

PASSES = ["si", "mfcc_sa", "mfcc_rescored", "plp_sa", "plp_rescored"]


@pytest.fixture(scope="module")
def root(toy):
    """With a trained model, which has been moved."""
    assert train(toy, toy / "trained") == 0
    (toy / "trained").rename(toy / "model")
    return toy


def test_a_raw_show_is_recognised_by_every_pass(root, tmp_path):
    assert transcribe(root, tmp_path) == 0
    figures = score(root, tmp_path)
    assert list(figures["passes"]) == [*PASSES, "final"]
    assert figures["tokens"] == 48
    assert max(each["error_rate"] for each in figures["passes"].values()) < 10
    assert all((tmp_path / f"test.{kind}").stat().st_size for kind in ("txt", "srt", "vtt", "json"))
    tokens = read_ctm(tmp_path / "final.ctm")["test"]
    assert all(0 < token.confidence <= 1 and token.end > token.start for token in tokens)


def test_given_segments_keep_their_speakers(root, tmp_path):
    (recording,) = read_corpus(root / "test")
    write_rttm(tmp_path / "given.rttm", {"test": recording.segments})
    assert transcribe(root, tmp_path, segments=tmp_path / "given.rttm") == 0
    assert (tmp_path / "speakers.rttm").read_text() == (tmp_path / "given.rttm").read_text()
    assert score(root, tmp_path)["error_rate"] < 5


def test_the_api_gives_the_command_lines_words(root, tmp_path):
    assert transcribe(root, tmp_path) == 0
    result = api.transcribe(root / "raw/test/test.wav", model=root / "model", store=root / "store")
    words = [token.text for segment in result.segments for token in segment.tokens]
    assert words == [token.text for token in read_ctm(tmp_path / "final.ctm")["test"]]
    assert (result.lang, result.text.split()[0].strip(".")) == ("en", words[0].title())


def test_an_interrupted_training_resumes_to_the_same_model(root, tmp_path, monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(gmm.Trainer, "unadapt", interrupt)
        assert train(root, tmp_path / "model", store=tmp_path / "store") == 130
    monkeypatch.setattr(gmm, "monophone_tree", None)  # a second flat start would fail
    assert train(root, tmp_path / "model", store=tmp_path / "store", workers=1) == 0
    for name in ("model.json", "systems.npz"):
        assert (tmp_path / "model" / name).read_bytes() == (root / "model" / name).read_bytes()


def test_one_bad_file_does_not_stop_a_folder(root, tmp_path, capsys):
    shutil.copytree(root / "raw/test", tmp_path / "in")
    (tmp_path / "in/broken.wav").write_bytes(b"no audio")
    assert transcribe(root, tmp_path / "out", audio=tmp_path / "in") == 1
    assert "broken.wav" in capsys.readouterr().err.splitlines()[-1]
    assert score(root, tmp_path / "out")["error_rate"] < 10


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("model.json", '{"format": 99}', "format 99"),
        ("model.json", "{", "damaged"),
        ("systems.npz", "cut", "damaged"),
    ],
)
def test_a_model_that_cannot_be_read_gets_one_line(root, tmp_path, capsys, name, content, message):
    shutil.copytree(root / "model", tmp_path / "model")
    (tmp_path / "model" / name).write_text(content)
    assert transcribe(root, tmp_path / "out", model=tmp_path / "model") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line
    assert message in line


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lang": "zh"}, "the model is for en"),
        ({"recipe": "baseline", "recipe.passes.plp_sa.supervision": "final"}, "depends on itself"),
        ({"recipe": "baseline", "recipe.passes.plp_sa.supervision": "sa"}, "no pass 'sa'"),
        ({"recipe": "baseline", "recipe.passes.plp_rescored.lm": "big"}, "no lm 'big'"),
        ({"recipe": "baseline", "+recipe.passes.si.lm_wieght": 9}, "unknown setting 'lm_wieght'"),
        ({"recipe": "baseline", "recipe.passes.plp_sa.adapt": "[magic]"}, "cannot adapt by magic"),
        ({"beam": -1}, "above 0"),
    ],
)
def test_a_wrong_setting_gets_one_line(root, tmp_path, capsys, settings, message):
    assert transcribe(root, tmp_path, **settings) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
