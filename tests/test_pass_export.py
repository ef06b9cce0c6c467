"""A trained model's lattices, N-best lists and meshes, read back by stage=combine."""

from pathlib import Path

import pytest
from toy_corpus import write_show
from toy_runs import run

from orchestrator.formats.ctm import read_ctm

MODEL = Path(__file__).parent / "data/model_v1"


def test_each_format_gives_back_each_passs_words_and_times(tmp_path):
    write_show(tmp_path, "my show", [1.0], 3, seed=9)
    given = {"audio": tmp_path / "my show.wav", "model": MODEL, "out": tmp_path}
    assert run(tmp_path, "transcribe", **given, export="[htk,nbest,mesh]") == 0
    for name, ctm in (("si", "passes/si.ctm"), ("final", "final.ctm")):
        (ours,) = read_ctm(tmp_path / ctm).values()
        assert len(ours) > 10
        for kind in ("htk", "nbest", "mesh"):
            assert run(tmp_path, "combine", hyps=tmp_path / kind / name, out=tmp_path / "back") == 0
            (read,) = read_ctm(tmp_path / "back/final.ctm").values()
            assert [token.text for token in read] == [token.text for token in ours]
            assert [t.start for t in read] == pytest.approx([t.start for t in ours], abs=0.05)
