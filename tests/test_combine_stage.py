"""`stage=combine`: the vote, the formats that it takes and writes, and NIST's ROVER."""

import json
import random
import re
import shutil
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from orchestrator.__main__ import main
from orchestrator.combination.alignment import align_systems
from orchestrator.combination.vote import Ballot
from orchestrator.combination.weights import agreement_weights
from orchestrator.exchange.networks import hear_words
from orchestrator.formats.ctm import read_ctm_lines
from orchestrator.formats.srt import Cue, write_srt
from orchestrator.records import Slot, Token
from orchestrator.scoring.align import count_errors

VOCABULARY = [a + b + c for a in "bdfgk" for b in "aeiou" for c in "lmnprst"]


def ctm(words, name="talk", channel="1", start=0.0):
    """A word every half second; "_" is a pause, and "word:0.4" has a confidence."""
    words = words.split() if isinstance(words, str) else words
    return "".join(
        f"{name} {channel} {start + i / 2} 0.45 {word.replace(':', ' ')}\n"
        for i, word in enumerate(words)
        if word != "_"
    )


def speech(length, seed=0):
    return random.Random(seed).choices(VOCABULARY, k=length)


def misheard(words, rate, seed):
    rng = random.Random(seed)
    return [rng.choice([*VOCABULARY[:4], "_"]) if rng.random() < rate else w for w in words]


def in_turn(words, system):
    """Errors that no two of three systems share."""
    return ["wrong" if i % 15 == 5 * system else word for i, word in enumerate(words)]


@pytest.fixture
def combine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(hyps, *settings, status=0):
        """`hyps` are the texts of CTM files, or the paths of anything."""
        paths = [h if isinstance(h, Path) else Path(f"{i}.ctm") for i, h in enumerate(hyps)]
        for path, hyp in zip(paths, hyps, strict=True):
            if hyp is not path:
                path.write_text(hyp, "utf-8")
        listed = ",".join(map(str, paths))
        assert main(["stage=combine", f"hyps=[{listed}]", "out=out", *settings]) == status
        return None if status else read_ctm_lines(Path("out/final.ctm"))

    return run


def text(lines):
    return " ".join(line.word for line in lines)


def test_the_majority_wins_and_agreement_raises_the_confidence(combine):
    lines = combine([ctm("the cat _ on it"), ctm("the hat sat on it too"), ctm("a cat sat on it")])
    assert text(lines) == "the cat sat on it"
    assert [line.start for line in lines] == [0, 0.5, 1, 1.5, 2]
    assert lines[0].confidence < 0.8 < lines[3].confidence < 1


def test_weights_and_confidences_can_overrule_it(combine):
    assert text(combine([ctm("cat"), ctm("hat"), ctm("hat")], "weights=[3,1,1]")) == "cat"
    doubtful = ctm("hat:0.2 on:0.9")
    assert text(combine([ctm("cat:0.9 on:0.8"), doubtful, doubtful])) == "cat on"


def test_a_tie_goes_to_the_word_that_all_heard_elsewhere(combine):
    one, other = (
        ctm("net income rose and that income fell"),
        ctm("net income rose and net income fell"),
    )
    assert text(combine([one, other])) == text(combine([other, one])) == text(combine([other]))


def test_systems_that_never_write_fillers_do_not_vote_against_them(combine):
    verbatim = ["um" if i % 5 == 4 else word for i, word in enumerate(speech(60))]
    clean = ["_" if word == "um" else word for word in verbatim]
    assert text(combine([ctm(verbatim), ctm(clean), ctm(clean)])) == " ".join(verbatim)
    assert "um" not in text(combine([ctm(verbatim[:9]), ctm(clean[:9]), ctm(clean[:9])])).split()


def test_systems_agree_on_what_was_said_however_they_write_it(combine):
    hyps = [
        ctm("Up $350 _ _ _ million, _ long-term _ in the U.S."),
        ctm("up three hundred and fifty million dollars long term in the u s"),
        ctm("up three hundred and fifteen million dollars long turn in the u s"),
    ]
    assert text(combine(hyps)) == "up $350 million long-term in the u.s."
    spoken = "up three hundred and fifty million dollars long term in the u s"
    assert text(combine(hyps, "form=spoken")) == spoken


def test_mandarin_is_voted_by_character_in_either_script(combine):
    hyps = [
        ctm("2008年 北京 奧運會。"),
        ctm("二零零八年 背景 奥运会"),
        ctm("二零零八年 北京 奥运汇"),
    ]
    assert text(combine(hyps)) == "2008 年 北 京 奥 运 会"


def test_channels_stay_apart_and_keep_their_names(combine):
    first = ctm("good day", channel="A") + ctm("hello there", channel="B")
    second = ctm("hello there", "TALK.sph", "2") + ctm("good day", "TALK.sph", "1")
    rows = [(line.recording, line.channel, line.word) for line in combine([first, second])]
    assert rows == [
        ("talk", c, w) for c, w in zip("AABB", ["good", "day", "hello", "there"], strict=True)
    ]


def test_a_system_has_no_vote_in_a_recording_that_it_lacks(combine, capsys):
    both = ctm("one thing") + ctm("another", "more")
    assert text(combine([both, ctm("one thing"), ctm("one thing"), ""])) == "another one thing"
    assert "1.ctm has no words for 1 of 2 recordings, such as more" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["srt", "late", "no times", "nbest"])
def test_a_system_with_poor_times_is_aligned_by_its_words(combine, kind):
    said = speech(300)
    third, path = in_turn(said, 2), Path(f"other.{kind}")
    if kind == "srt":
        cues = [
            (i / 2, i / 2 + 9, "Ann", (" ".join(third[i : i + 20]) + ". [door slams]",))
            for i in range(0, 300, 20)
        ]
        write_srt(path, [Cue(*cue) for cue in cues])
    elif kind == "nbest":
        path.write_text(f"-10 -1 300 {' '.join(third)}\n-30 -2 299 {' '.join(third[1:])}\n")
    else:
        path = (
            ctm(third, start=70) if kind == "late" else "".join(f"talk 1 0 0 {w}\n" for w in third)
        )
    hyps = [ctm(in_turn(said, 0)), ctm(in_turn(said, 1))]
    lines = combine([*hyps, path] if kind == "late" else [path, *hyps], "weights=[1,1,1]")
    assert text(lines) == " ".join(said)
    assert {line.recording for line in lines} == {"talk"}
    assert [line.start for line in lines] == pytest.approx(np.arange(300) / 2, abs=0.06)


@pytest.mark.parametrize("kind", ["mesh", "htk", "nbest"])
def test_an_exported_combination_is_read_back(combine, kind):
    said = speech(260)
    hyps = [ctm(misheard(said, 0.2, seed)) + ctm("good day", "short") for seed in range(3)]
    combine([ctm(speech(400))], f"export={kind}")  # these files must not stay
    expected = combine(hyps, f"export=[{kind}]")
    shutil.move(f"out/{kind}", kind)
    lines = combine([Path(kind)])
    assert [(n.recording, n.word) for n in lines] == [(e.recording, e.word) for e in expected]
    assert [n.start for n in lines] == pytest.approx([e.start for e in expected], abs=0.2)


def test_agreement_finds_the_error_rates_of_independent_systems():
    said, rates = speech(3000), np.array([0.05, 0.1, 0.2, 0.1])
    rng = random.Random(1)
    heard = [[rng.choice(VOCABULARY) if rng.random() < rate else w for w in said] for rate in rates]
    systems = [hear_words([Token(w, i, i + 1) for i, w in enumerate(own)], "en") for own in heard]
    found = 1 / (1 + np.exp(agreement_weights(Ballot.of(systems))))
    assert found == pytest.approx(rates, abs=0.02)


def test_tuning_finds_the_good_system_that_two_alike_would_outvote(combine, capsys):
    def outputs(name, seed):
        said = speech(300, seed)
        bad = [ctm(misheard(misheard(said, 0.3, 1), 0.03, other), name) for other in (2, 3)]
        return said, [*bad, ctm(misheard(said, 0.03, 4), name)]

    (dev, dev_hyps), (said, hyps) = outputs("dev", 1), outputs("test", 2)
    rows = (
        f"dev 1 x {i / 2} {i / 2 + 10} {' '.join(dev[i : i + 20])}\n" for i in range(0, 300, 20)
    )
    Path("dev.stm").write_text("".join(rows))
    for index, own in enumerate(dev_hyps):
        Path(f"d{index}.ctm").write_text(own)
    settings = "dev=dev.stm", "dev_hyps=[d0.ctm,d1.ctm,d2.ctm]"
    plain, tuned = (count_errors(said, text(combine(hyps, *s)).split()) for s in ((), settings))
    assert tuned.errors < 15 < 60 < plain.errors
    assert re.search(r"weights=\[0\.\d+,0\.\d+,0\.\d+\]", capsys.readouterr().err)
    combine(hyps, "dev=dev.stm", "dev_hyps=[0.ctm,1.ctm,2.ctm]", status=1)
    assert "no recording that all of dev_hyps" in capsys.readouterr().err


def test_a_long_alignment_keeps_every_slot_in_order_without_a_large_table():
    said = speech(100) * 30
    systems = [
        [Slot(i, i + 1, {w: 1.0}) for i, w in enumerate(own) if w != "_"]
        for own in (said, misheard(said[:1000] + ["_"] * 500 + said[1500:], 0.2, 1))
    ]
    align_systems([own[:9] for own in systems])  # compiles
    tracemalloc.start()
    columns = align_systems(systems)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [[slot for slot in side if slot] for side in zip(*columns, strict=True)] == systems
    assert all(a.start == b.start for a, b in columns if b and b.posteriors == a.posteriors)
    assert len(columns) == len(said)
    assert peak < len(said) ** 2 / 2


@pytest.mark.parametrize(
    ("second", "setting", "message"),
    [
        (ctm("a", "other"), "lang=en", "no other system has its recordings"),
        (ctm("a") + ctm("b", "Talk"), "lang=en", "differ only in case"),
        ("talk 1 0.5 a\n", "lang=en", "1.ctm:1: "),
        (Path("missing.slf"), "lang=en", "no such file"),
        (ctm("a"), "weights=[1]", "a number for each of the 2"),
        (ctm("a"), "weights=[0,0]", "not all zero"),
        (ctm("a"), "weights=[1,x]", "a number for each"),
        (ctm("a"), "form=loud", "written or spoken"),
        (ctm("a"), "export=[fst]", "htk, nbest or mesh"),
        (ctm("a"), "nbest_lm_weight=0", "positive"),
        (ctm("a"), "dev=0.ctm", "dev_hyps= with 2 paths"),
    ],
)
def test_a_mistake_is_named(combine, capsys, second, setting, message):
    combine([ctm("a"), second], setting, status=1)
    assert message in capsys.readouterr().err


def test_paths_arrive_as_typed_and_a_recordings_name_cannot_leave_the_folder(combine):
    path = Path("李明 (e=9).ctm")
    path.write_text(ctm("hello", "../../20040422_110000"))
    assert text(combine([path], "export=mesh")) == "hello"
    assert list(Path().rglob("*.mesh")) == [Path("out/mesh/20040422_110000.mesh")]


def error_rate(reference, hypothesis):
    assert main(["stage=score", f"ref={reference}", f"hyp={hypothesis}", "out=score"]) == 0
    return json.loads(Path("score/score.json").read_text())["error_rate"]


def test_nists_rover_sample_gets_as_few_errors_as_rover(combine, shared):
    folder = shared / "samples/sctk/rover"
    paths = [folder / f"{name}.ctm" for name in ("sys1", "sys2", "sys3", "rover")]
    rates = [round(error_rate(folder / "ref.stm", path), 1) for path in paths]
    assert rates == [6.5, 3.9, 33.3, 3.9]
    combine(paths[:3])
    assert round(error_rate(folder / "ref.stm", "out/final.ctm"), 1) <= 3.9


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")
def test_four_real_systems_beat_rover_by_sclite(combine, shared):
    folder = shared / "data/en/combination"
    combine(sorted(folder.glob("system_*.ctm")))
    command = [
        "sctk",
        "sclite",
        "-r",
        folder / "reference.stm",
        "stm",
        "-h",
        "out/final.ctm",
        "ctm",
    ]
    report = subprocess.check_output([*command, "-o", "sum", "stdout"], text=True)
    (total,) = (line for line in report.splitlines() if "Sum/Avg" in line)
    assert float(total.split("|")[3].split()[4]) <= 15.5
