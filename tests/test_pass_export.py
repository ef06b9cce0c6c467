"""A trained model's lattices, N-best lists and meshes, read back as an outside system."""

from pathlib import Path

import pytest
from toy_corpus import write_show

from orchestrator.pipeline.export import PassExporter
from orchestrator.pipeline.loading import Given, load_recogniser
from orchestrator.pipeline.model import load_model
from orchestrator.pipeline.transcribe import Source, Transcriber
from orchestrator.systems.base import Pass
from orchestrator.systems.outside import OutsideSystem


def test_each_format_gives_back_each_passs_words_and_times(tmp_path, store):
    write_show(tmp_path, "my show", [1.0], 3, seed=9)
    model = load_model(Path(__file__).parent / "data/model_v1")
    show = Transcriber(store, model=model).prepare(Source("my show", tmp_path / "my show.wav"))
    show = show[0] if isinstance(show, list) else show
    recogniser = load_recogniser(model, None, "en", Given(), store)
    export, done = PassExporter(tmp_path, ("htk", "nbest", "mesh"), store), {}
    for spec in recogniser.recipe.passes:
        done[spec.name] = recogniser.run_pass(spec, show, done, store)
        export(recogniser, spec, show, done[spec.name])
        ours = [token for h in done[spec.name] for token in h.network.best()]
        assert len(ours) > 10
        for kind in ("htk", "nbest", "mesh"):
            outside = OutsideSystem([tmp_path / kind / spec.name], "en")
            read = [
                t for h in outside.decode(show, Pass("x"), None, store) for t in h.network.best()
            ]
            assert [token.text for token in read] == [token.text for token in ours]
            assert [t.start for t in read] == pytest.approx([t.start for t in ours], abs=0.05)
