"""recipe=best: a head on Whisper's encoder, alone and as a GMM's front end."""

import numpy as np
import pytest
from toy_runs import pass_errors, prepare, train, transcribe

from orchestrator.acoustic.head import BOTTLENECK, Head
from orchestrator.acoustic.recurrent import Device
from orchestrator.frontend.audio import load_audio
from orchestrator.frontend.features import FeatureSettings, compute_features
from orchestrator.pipeline.model import load_model
from orchestrator.records import Segment
from orchestrator.systems.encoder import encode_segments, segment_bottlenecks
from orchestrator.systems.whisper_model import WhisperModel
from orchestrator.training.head_frames import Learner, new_weights
from orchestrator.training.tying import monophone_tree

TINY = "openai/whisper-tiny"
RECIPE = f"""
systems:
  gmm: {{kind: gmm}}
  head: {{kind: encoder, checkpoint: {TINY}, alignments: gmm, width: 64, layers: 2}}
  mpe: {{kind: encoder, start: head}}
  tandem: {{kind: gmm, encoder: head, tandem: 16, alignments: gmm}}
  whisper: {{kind: whisper, checkpoint: {TINY}}}
passes:
  head: {{system: head}}
  mpe: {{system: mpe}}
  tandem: {{system: tandem, adapt: [fmllr, mllr], supervision: mpe}}
  final: {{combine: [mpe, tandem]}}
"""


def random_head(width, layers=3):
    sample = np.random.default_rng(1).normal(1, 3, (200, width)).astype("f2")
    tree = monophone_tree(4, 3)
    weights = new_weights(sample, 32, layers, tree.leaves)
    return Head(TINY, weights, tree, 3, "default", np.arange(tree.leaves)), sample


def test_the_head_that_decodes_is_the_one_that_is_trained():
    head, states = random_head(24)
    learner = Learner(head, Device())
    frames = learner.bottleneck(states[None])[0]
    np.testing.assert_allclose(head.bottleneck(states), frames.numpy(), atol=1e-4)
    posteriors = learner.linear("output", frames).softmax(1).numpy()
    scores = head.scores(head.bottleneck(states))
    np.testing.assert_allclose(np.exp(scores + head.log_priors), posteriors, atol=1e-5)


def test_every_segment_gets_as_many_frames_as_its_cepstra(toy, store):
    audio = load_audio(next((toy / "raw/train").glob("*.wav")), store)
    segments = [Segment(0.2, 1.234), Segment(1.3, 1.301), Segment(2, 37.77), Segment(38, 40.005)]
    windows = encode_segments(WhisperModel(TINY, "cpu", 1), [(audio, s) for s in segments], store)
    found = segment_bottlenecks(random_head(384)[0], windows)
    for index, segment in enumerate(segments):
        (cepstra,) = compute_features(audio.read(segment.start, segment.end), [FeatureSettings()])
        assert found[index].shape == (len(cepstra), BOTTLENECK)
        assert np.count_nonzero(~found[index].any(axis=1)) <= 2


@pytest.fixture(scope="module")
def recipes(toy):
    (toy / "encoders/recipe").mkdir(parents=True)
    (toy / "encoders/recipe/small.yaml").write_text(RECIPE)
    return f"--config-dir={toy / 'encoders'}"


@pytest.fixture(scope="module")
def model(toy, recipes):
    assert train(toy, toy / "best", recipes, recipe="small") == 0
    return toy / "best"


@pytest.fixture(scope="module")
def further(toy):
    return prepare(toy, "further", [1.02], 8, seed=11)


def test_the_head_recognises_alone_after_mpe_and_in_tandem(toy, model, tmp_path):
    assert transcribe(toy, tmp_path, model=model) == 0
    assert list(found := pass_errors(toy, tmp_path)) == ["head", "mpe", "tandem", "final"]
    assert max(found.values()) < 10
    trained = load_model(model)
    assert not np.allclose(*(trained.heads[name].weights["input"] for name in ("head", "mpe")))
    assert len(trained.systems["tandem"].front_end.projection) == 40 + 16


@pytest.mark.parametrize("kind", ["untranscribed", "captioned"])
def test_the_recipe_learns_from_further_audio_too(toy, model, further, tmp_path, kind):
    """Neither Whisper nor wav2vec2 understands the toy language, so the head has the last word."""
    settings = {
        "recipe": "best",
        "recipe.systems.head.checkpoint": TINY,
        "+recipe.systems.head.width": 64,
        "recipe.passes.whisper": "null",
        "recipe.languages.en.passes.ctc": "null",
        "recipe.languages.en.passes.final.combine": "[head]",
        kind: further,
    } | ({"teacher": model} if kind == "untranscribed" else {})
    assert train(toy, tmp_path / "model", **settings) == 0
    trained = load_model(tmp_path / "model")
    assert trained.recipe["systems"]["whisper"]["checkpoint"] == TINY
    assert trained.heads["head"].counts.sum() > load_model(model).heads["head"].counts.sum() + 500
    assert transcribe(toy, tmp_path / "out", model=tmp_path / "model") == 0
    assert pass_errors(toy, tmp_path / "out")["final"] < 10


def test_whisper_and_the_head_encode_a_window_once(toy, model, recipes, tmp_path, monkeypatch):
    heard, real = [], WhisperModel.encode
    monkeypatch.setattr(
        WhisperModel, "encode", lambda m, s: heard.append(s.tobytes()) or real(m, s)
    )
    given = {"recipe": "small", "+recipe.passes.whisper.system": "whisper"}
    assert transcribe(toy, tmp_path, recipes, model=model, store=tmp_path / "store", **given) == 0
    assert heard
    assert len(heard) == len(set(heard))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"+recipe.systems.mpe.checkpoint": TINY, "+recipe.systems.mpe.alignments": "gmm"},
            "either",
        ),
        ({"recipe.systems.tandem.encoder": "gmm"}, "encoder must name"),
        ({"recipe.systems.tandem.tandem": 0}, "a tandem from 1"),
        ({"recipe.systems.head.width": 0}, "sizes"),
    ],
)
def test_a_wrong_setting_gets_one_line(toy, recipes, tmp_path, capsys, settings, message):
    assert train(toy, tmp_path, recipes, recipe="small", **settings) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
