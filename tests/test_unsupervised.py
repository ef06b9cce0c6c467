"""recipe=ntnu, and training on audio without transcripts, on the toy corpus."""

import numpy as np
import pytest
from toy_corpus import write_show
from toy_runs import pass_errors, train, transcribe

from orchestrator.pipeline import train as training
from orchestrator.pipeline.model import load_model

NTNU = {"recipe": "ntnu"}


@pytest.fixture(scope="module")
def seed(toy):
    write_show(toy / "bare", "bare", [0.93, 1.07], 6, seed=11)
    assert train(toy, toy / "ntnu", **NTNU) == 0
    return toy / "ntnu"


@pytest.fixture
def taught(monkeypatch):
    """What training is given of the untranscribed audio: words, and masks of ignored frames."""
    found, real = [], training.transcribe_untranscribed

    def watched(shows, teacher, seed, threshold, store):
        corpus, words = real(shows, teacher, seed, threshold, store), seed.language.pruned.words
        for own in corpus:
            said = ([words[word] for word in ids] for ids in own.words)
            found.extend(zip(own.segments, said, own.ignored, strict=True))
        return corpus

    monkeypatch.setattr(training, "transcribe_untranscribed", watched)
    return found


def test_the_tree_search_recognises_and_adapts_online(toy, seed, tmp_path):
    assert transcribe(toy, tmp_path, model=seed) == 0
    assert list(found := pass_errors(toy, tmp_path)) == ["tree", "graph", "final"]
    assert max(found.values()) < 10


def test_a_recipe_teaches_itself(toy, seed, tmp_path, taught):
    assert train(toy, tmp_path, **NTNU, untranscribed=toy / "bare", confidence=0.5) == 0
    lines = (toy / "bare/bare.sgml").read_text().splitlines()
    turns = [line for line in lines if not line.startswith("<")]
    heard = " ".join(word for _, words, _ in taught for word in words)
    assert sum(turn in heard for turn in turns) >= 9
    before, after = (load_model(folder).systems["lda"] for folder in (seed, tmp_path))
    assert not np.allclose(before.front_end.projection, after.front_end.projection)


def test_a_teachers_wrong_word_is_not_learnt_however_sure_it_is(toy, seed, tmp_path, taught):
    assert transcribe(toy, tmp_path / "heard", model=seed) == 0
    rows = [line.split()[:5] for line in (tmp_path / "heard/final.ctm").read_text().splitlines()]
    wrong = next(row for row in rows[3:] if row[4] == "seem")
    wrong[4] = "mud"
    (ctm := tmp_path / "teacher.ctm").write_text("".join(" ".join(row) + "\n" for row in rows))
    given = {"untranscribed": toy / "test", "teacher": ctm, "confidence": 0.75}
    assert train(toy, tmp_path / "model", **NTNU, **given) == 0
    start, end = float(wrong[2]), float(wrong[2]) + float(wrong[3])
    ((segment, _, ignored),) = (own for own in taught if own[0].start < end <= own[0].end)
    assert ignored[slice(*(round(100 * (t - segment.start)) for t in (start, end)))].any()
    assert np.concatenate([mask for *_, mask in taught]).mean() < 0.2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"teacher": "."}, "Give untranscribed="),
        ({"confidence": 2}, "from 0 to 1"),
        ({"recipe.systems.lda.transform": "pca"}, "transform=pca"),
        ({"+recipe.systems.mpe": "{kind:discriminative,start:lda}"}, "equal length"),
    ],
)
def test_a_wrong_setting_gets_one_line(toy, tmp_path, capsys, settings, message):
    assert train(toy, tmp_path, **NTNU, **settings) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
