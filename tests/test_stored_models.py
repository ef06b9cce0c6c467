"""Models that a release stored must open in every later one. Never regenerate these files."""

from pathlib import Path

from toy_corpus import write_show
from toy_runs import pass_errors, transcribe

from orchestrator import api
from orchestrator.scoring.align import count_errors


def test_a_model_of_format_1_still_recognises(tmp_path):
    """It is `recipe=baseline`, trained on the toy corpus."""
    write_show(tmp_path, "show", [1.0], 5, seed=9)
    lines = (tmp_path / "show.sgml").read_text().splitlines()
    said = " ".join(line for line in lines if not line.startswith("<")).split()
    model = Path(__file__).parent / "data/model_v1"
    result = api.transcribe(tmp_path / "show.wav", model=model, store=tmp_path / "store")
    heard = [token.text for segment in result.segments for token in segment.tokens]
    assert len(said) == 30
    assert count_errors(said, heard).errors <= 1


def test_each_later_part_of_format_1_still_recognises(toy, tmp_path):
    """Tandem, semi-continuous, VTLN, quinphones, fMPE, a hybrid and topics, on the toy corpus."""
    assert transcribe(toy, tmp_path, model=Path(__file__).parent / "data/model_v1_parts") == 0
    found = pass_errors(toy, tmp_path)
    assert list(found) == ["tandem", "mpe", "lin", "final"]
    assert max(found.values()) < 15
