"""Counts, cross entropy and diarization error against NIST's own tools."""

import random
import re
import shutil
import subprocess
from dataclasses import astuple

import pytest

from orchestrator.formats.rttm import write_rttm
from orchestrator.records import Segment
from orchestrator.scoring.diarization import diarization_errors
from orchestrator.scoring.run import score_run

pytestmark = pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")


def sctk(*arguments):
    command = ["sctk", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def sclite(ref, hyp, *options):
    """Counts by speaker, in the order of ErrorCounts, and the cross entropy of all."""
    output = sctk("sclite", "-r", ref, "stm", "-h", hyp, "ctm", *options, "-o", "rsum", "stdout")
    rows = [line.replace("|", " ").split() for line in output.splitlines()]
    rows = {row[0]: row for row in rows if len(row) > 8 and re.match(r"spk|Sum", row[0])}
    return {name: tuple(map(int, row[2:7])) for name, row in rows.items()}, float(rows["Sum"][-1])


def write_random_case(folder, seed, vocabulary):
    """A tiny vocabulary gives many ties; coarse times put words exactly on boundaries."""
    rng = random.Random(seed)
    stm, ctm = [], []
    for recording in ("one", "two"):
        end = 0.0
        for number in range(40):
            start = end + rng.choice([0, 0, 0.3, 2.0, -0.4 if number else 0])
            end = start + rng.randint(5, 40) / 10
            text = " ".join(rng.choices(vocabulary, k=rng.randint(0, 12)))
            if rng.random() < 0.1:
                text = "IGNORE_TIME_SEGMENT_IN_SCORING"
            stm.append(f"{recording} 1 spk{recording}{number} {start:.2f} {end:.2f} {text}\n")
        time = 0.0
        while time < end + 2:
            word, confidence = rng.choice(vocabulary), rng.choice([rng.random()] * 20 + [0, 1])
            duration = rng.choice([0.13, 0.2, 0.4, 0.91])
            ctm.append(f"{recording} 1 {time:.2f} {duration} {word} {confidence:.3f}\n")
            time += rng.randint(1, 7) / 10
    (folder / "ref.stm").write_text("".join(stm), "utf-8")
    (folder / "hyp.ctm").write_text("".join(ctm), "utf-8")
    return folder / "ref.stm", folder / "hyp.ctm"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("unit", "vocabulary", "options"),
    [
        ("word", ["red", "green", "Blue", "blue", "grey"], []),
        ("char", ["中国", "中", "人民", "国人", "ok"], ["-e", "utf-8", "-c"]),
        ("word", ["中国", "中", "人民", "国人", "ok"], ["-e", "utf-8", "-c", "NOASCII"]),
    ],
)
def test_every_segment_has_sclites_counts(tmp_path, seed, unit, vocabulary, options):
    ref, hyp = write_random_case(tmp_path, seed, vocabulary)
    expected, entropy = sclite(ref, hyp, *options)
    score = score_run(ref, hyp, unit).final
    ours = {s.line.segment.speaker: astuple(s.counts) for s in score.segments}
    assert ours | {"Sum": astuple(score.counts)} == expected
    assert score.cross_entropy == pytest.approx(entropy, abs=2e-3)


def random_turns(rng, names):
    """Speakers overlap one another, but never themselves."""
    turns = []
    for name in names:
        end = 0.0
        while (start := round(end + rng.uniform(0.1, 12), 2)) < 90:
            end = round(start + rng.uniform(0.2, 8), 2)
            turns.append(Segment(start, end, name))
    return turns


@pytest.mark.parametrize("seed", range(5))
def test_diarization_error_is_md_evals(tmp_path, seed):
    rng = random.Random(seed)
    reference, hypothesis = random_turns(rng, "abc"), random_turns(rng, "vwxyz"[: seed + 1])
    ref, hyp, uem = tmp_path / "ref.rttm", tmp_path / "hyp.rttm", tmp_path / "all.uem"
    write_rttm(ref, {"show": reference})
    write_rttm(hyp, {"show": hypothesis})
    uem.write_text("show 1 0 40\nshow 1 50 200\n")
    output = sctk("md-eval", "-r", ref, "-s", hyp, "-u", uem, "-c", 0.25)
    names = ("SCORED SPEAKER TIME", "MISSED SPEAKER TIME", "FALARM SPEAKER TIME")
    names += ("SPEAKER ERROR TIME", "OVERALL SPEAKER DIARIZATION ERROR")
    expected = [float(re.search(rf"{name} =\s*([\d.]+)", output)[1]) for name in names]
    errors = diarization_errors(reference, hypothesis, ignored=[Segment(40, 50)])
    assert [*astuple(errors), errors.error_rate] == pytest.approx(expected, abs=0.011)
