"""The test files of NIST's scoring toolkit, with the figures that its tools give."""

import json

import pytest

from orchestrator.__main__ import main
from orchestrator.formats.glm import Rewriter, read_glm
from orchestrator.formats.stm import read_stm
from orchestrator.text.encoding import read_text

COUNTS = ("tokens", "correct", "substitutions", "deletions", "insertions")
FORGIVING = "fragments=true optional=true"


@pytest.fixture
def score(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(shared / "samples/sctk")

    def run(ref, hyp, settings="", status=0):
        files = [f"ref={ref}", f"hyp={hyp}", f"out={tmp_path}"]
        assert main(["stage=score", "normalize=false", *files, *settings.split()]) == status
        return None if status else json.loads((tmp_path / "score.json").read_bytes())

    return run


@pytest.mark.parametrize(
    ("ref", "hyp", "settings", "expected"),
    [
        ("csrnab.ref", "csrnab.hyp", "", (1406, 1263, 131, 12, 26)),
        ("lvc_ref.stm", "lvc_hyp.ctm", "", (1779, 1013, 540, 226, 171)),
        ("lvc_ref.stm", "lvc_hyp.ctm", FORGIVING, (1781, 1015, 539, 227, 170)),
        ("lvc_refe.stm", "lvc_hyp.ctm", "", (1672, 957, 503, 212, 165)),
        ("tests.ref", "tests.hyp", FORGIVING, (266, 178, 75, 13, 33)),
        ("tests.ref", "tests.hyp", "", (266, 139, 79, 48, 40)),
        ("mand_ref.stm", "mand_hyp.ctm", "unit=char", (57, 52, 1, 4, 3)),
        ("mand_ref.stm", "mand_hyp.ctm", "unit=mixed", (55, 50, 1, 4, 3)),
        ("mand_ref.stm", "mand_hyp.ctm", "unit=word", (37, 33, 3, 1, 1)),
    ],
)
def test_sclites_counts(score, ref, hyp, settings, expected):
    result = score(f"sclite/{ref}", f"sclite/{hyp}", settings)
    assert tuple(result[key] for key in COUNTS) == expected


def test_an_extra_recording_is_an_error_and_a_missing_one_is_deleted(score, shared, capsys):
    stem = "sclite/stm2ctm_missing"
    score(f"{stem}.ref.stm", f"{stem}.hyp-extra.ctm", status=1)
    assert f"is not in {stem}.ref.stm" in capsys.readouterr().err
    whole = score(f"{stem}.ref.stm", f"{stem}.hyp.ctm")["speakers"]
    partial = sorted((shared / "samples/sctk").glob(f"{stem}.hyp-miss*"))
    assert len(partial) == 7
    for hyp in partial:
        present = {"-".join(line.lower().split()[:2]) for line in hyp.read_text().splitlines()}
        assert present < set(whole)
        for name, counts in score(f"{stem}.ref.stm", hyp)["speakers"].items():
            if name in present:
                assert counts == whole[name]
            else:
                assert counts["deletions"] == counts["tokens"] > 0


@pytest.mark.parametrize("ref", ["ref.stm", "ref.ctm"])
def test_rovers_systems(score, ref):
    names = ("sys1", "sys2", "sys3", "rover")
    rates = [score(f"rover/{ref}", f"rover/{name}.ctm")["error_rate"] for name in names]
    assert [round(rate, 1) for rate in rates] == [6.5, 3.9, 33.3, 3.9]


@pytest.mark.parametrize(("number", "expected"), [(1, 0), (2, 0), (3, 0), (4, 23.36)])
def test_md_evals_diarization_errors(score, number, expected):
    stem = f"md-eval/sd_test{number}"
    result = score(f"{stem}.ref.rttm", f"{stem}.sys.rttm", f"uem={stem}.uem collar=0 overlap=false")
    assert round(result["diarization"]["error_rate"], 2) == expected


@pytest.mark.parametrize(("split", "suffix"), [(False, "out"), (True, "-dh.out")])
def test_csrfilts_output_for_an_stm(shared, split, suffix):
    folder = shared / "samples/sctk/glm"
    rules = Rewriter(read_glm(folder / "example.glm"), "stm", "ref")
    found = [rules.rewrite(line.text, split) for line in read_stm(folder / "test.stm.in")]
    assert found == [line.text for line in read_stm(folder / f"test.stm.{suffix}")]


@pytest.mark.parametrize(
    ("glm", "before", "after", "split"),
    [
        ("example.glm", "test.in", "test.out", True),
        ("test.man2004.glm", "test.man2004.txt", "test.man2004.txt.rfilter1", False),
    ],
)
def test_csrfilts_output_for_text(shared, glm, before, after, split):
    folder = shared / "samples/sctk/glm"
    rules = Rewriter(read_glm(folder / glm, "gb18030"), "trn", "ref")
    given, expected = (
        [line.partition("(")[0] for line in read_text(folder / name, "gb18030").splitlines()]
        for name in (before, after)
    )
    assert [rules.rewrite(line, split).split() for line in given] == [e.split() for e in expected]


def test_nists_english_rules_expand_contractions_only_in_a_ctm(shared):
    glm = read_glm(shared / "samples/sctk/glm/en20030506.glm")
    assert Rewriter(glm, "stm", "ref").rewrite("uh iraq's") == "%HESITATION iraq's"
    assert Rewriter(glm, "ctm", "hyp").rewrite("iraq's") == "{IRAQ'S / IRAQ IS / IRAQ HAS}"
