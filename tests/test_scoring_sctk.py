"""Alignments, rules, significance and diarization error against NIST's own tools."""

import random
import re
import shutil
import subprocess
from dataclasses import astuple

import pytest

from orchestrator.formats.ctm import write_ctm
from orchestrator.formats.glm import read_glm
from orchestrator.formats.rttm import write_rttm
from orchestrator.formats.uem import Region, write_uem
from orchestrator.records import Segment, Token
from orchestrator.scoring import words
from orchestrator.scoring.diarization import diarization_errors
from orchestrator.scoring.run import Options, score_run
from orchestrator.scoring.significance import matched_pairs
from orchestrator.scoring.tokens import Conventions

pytestmark = pytest.mark.skipif(not shutil.which("sctk"), reason="needs Debian's sctk")

UNITS = {"word": [], "char": ["-c"], "mixed": ["-c", "NOASCII"]}
WORDS = ["a", "ab", "B", "abc", "ca", "中", "中a", "国中", "a-", "-b", "ab-", "-a", "中-", "c;tag"]
PIPE = ["-i", "spu_id", "-f", "0", "-o", "sgml", "stdout"]


def sctk(*arguments, given=None):
    """With limits on time and memory, since some input sends sclite into an endless loop."""
    limited = 'ulimit -t 5; ulimit -v 1000000; exec sctk "$@"'
    command = ["sh", "-c", limited, "sh", *map(str, arguments)]
    return subprocess.run(command, input=given, capture_output=True, text=True, check=True).stdout


def sclite(ref, hyp, *options):
    """Counts by speaker, in the order of ErrorCounts, and the cross entropy of all."""
    output = sctk("sclite", "-r", ref, "stm", "-h", hyp, "ctm", *options, "-o", "rsum", "stdout")
    rows = [line.replace("|", " ").split() for line in output.splitlines()]
    rows = {row[0]: row for row in rows if len(row) > 8 and re.match(r"spk|Sum", row[0])}
    return {name: tuple(map(int, row[2:7])) for name, row in rows.items()}, float(rows["Sum"][-1])


def write_random_case(folder, seed, vocabulary, durations=(0.13, 0.2, 0.4, 0.91)):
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
            duration = rng.choice(durations)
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


def alignments(output):
    """Each speaker's edits, from sclite's SGML."""
    paths = re.findall(r'<PATH id="\((\w+)-\d+\)"[^>]*>\n(.*?)</PATH>', output, re.S)
    return {name: "".join(re.findall(r"(?:^|:)([CSDI]),", body)) for name, body in paths}


def edits(score):
    return {s.line.segment.speaker: "".join(p.edit for p in s.pairs) for s in score.segments}


def random_text(rng, depth, longest=8, optional=0.15):
    """At a depth of 1, no alternative has an optional word, which sclite -c -D cannot split."""
    items = []
    for _ in range(rng.randint(1, longest)):
        word, draw = rng.choice(WORDS), rng.random()
        if draw < 0.25 and depth:
            options = [
                random_text(rng, depth - 1, 2, optional * (depth > 1))
                for _ in range(rng.randint(1, 3))
            ]
            options.insert(rng.randint(0, len(options)), rng.choice(["@", "@", word]))
            word = f"{{ {' / '.join(options)} }}"
        items.append(f"({word})" if draw > 1 - optional and ";" not in word else word)
    return " ".join(items)


@pytest.mark.parametrize("flags", ["", "-D", "-F", "-D -F"])
@pytest.mark.parametrize("unit", UNITS)
def test_marked_transcripts_have_sclites_alignments(tmp_path, unit, flags):
    rng, ref, hyp = random.Random(unit + flags), tmp_path / "ref", tmp_path / "hyp"
    for path in (ref, hyp):
        lines = [f"{random_text(rng, 2 if unit == 'word' else 1)} (s{n}-0)\n" for n in range(100)]
        path.write_text("".join(lines), "utf-8")
    options = ["-i", "spu_id", "-e", "utf-8", *UNITS[unit], *flags.split(), "-o", "sgml", "stdout"]
    conventions = Conventions(normalize=False, optional="D" in flags, fragments="F" in flags)
    score = score_run(ref, hyp, unit, options=Options(conventions)).final
    assert edits(score) == alignments(sctk("sclite", "-r", ref, "-h", hyp, *options))


@pytest.mark.parametrize("compiled", [False, True])
def test_a_long_marked_segment_has_sclites_alignment(tmp_path, monkeypatch, compiled):
    monkeypatch.setattr(words, "_WORTH_COMPILING", 0 if compiled else 10**9)
    rng, ref, hyp = random.Random(0), tmp_path / "ref", tmp_path / "hyp"
    for path in (ref, hyp):
        path.write_text(" ".join(random_text(rng, 1) for _ in range(30)) + " (s-0)\n", "utf-8")
    output = sctk(
        "sclite", "-r", ref, "-h", hyp, "-i", "spu_id", "-D", "-F", "-o", "sgml", "stdout"
    )
    score = score_run(ref, hyp, "word", options=Options(Conventions(normalize=False))).final
    assert edits(score) == alignments(output)


GLM = """;; rules of every kind
* case_sensitive = 'F'
uh => %HESITATION / [ ] __ [ ] ;; a whole word
AB => X / __ [C]
AB => [Y Z] / [C] __
[ OK ] => [ OKAY ]
A B => AB
HE'S => [{HE'S / HE IS}] / [ ] __ [ ]
;; INPUT_DEPENDENT_APPLICATION = "ctm"
[IT'S] => [{IT'S / IT IS / IT HAS}] / [ ] __ [ ]
;; INPUT_DEPENDENT_APPLICATION = "ref"
IS => (IS) / [ ] __ [ ]
"""


@pytest.mark.parametrize("seed", range(2))
def test_rules_give_what_csrfilt_and_sclite_give(tmp_path, seed):
    vocabulary = ["uh", "(uh)", "abc", "cab", "ab", "a", "b", "ok", "a-b", "b-", "(a-b)"]
    vocabulary += ["he's", "he", "it's", "it", "is", "z"]
    # Words that do not overlap are still in time order once csrfilt has split them.
    ref, hyp = write_random_case(tmp_path, seed, vocabulary, (0.06, 0.1))
    (glm := tmp_path / "rules.glm").write_text(GLM)
    arguments = []
    for flag, path, kind, side in (("-r", ref, "stm", "ref"), ("-h", hyp, "ctm", "hyp")):
        text = sctk("csrfilt", "-dh", "-i", kind, "-t", side, glm, given=path.read_text())
        (tmp_path / side).write_text(text)
        arguments += [flag, tmp_path / side, kind]
    expected = alignments(sctk("sclite", *arguments, "-D", "-F", "-o", "sgml", "stdout"))
    plain = Conventions(normalize=False)
    assert edits(score_run(ref, hyp, options=Options(plain)).final) != expected
    ruled = Options(Conventions(normalize=False, glm=read_glm(glm)))
    assert edits(score_run(ref, hyp, options=ruled).final) == expected
    # The filtered CTM has alternatives of its own.
    filtered = score_run(tmp_path / "ref", tmp_path / "hyp", options=Options(plain))
    assert edits(filtered.final) == expected


@pytest.mark.parametrize("seed", range(4))
def test_matched_pairs_are_sc_stats(tmp_path, seed):
    rng = random.Random(seed)
    sentences = [rng.choices("abcdefghijklm", k=rng.randint(1, 25)) for _ in range(60)]
    for name, rate in (("ref", 0), ("one", 0.15), ("two", 0.15 + seed / 40)):
        heard = [
            [rng.choice(["", "x", f"y {w}"]) if rng.random() < rate else w for w in sentence]
            for sentence in sentences
        ]
        # sc_stats overlooks what the second system alone inserts after a sentence's last word.
        lines = [f"{' '.join(said)} end (s{n % 7}-{n})\n" for n, said in enumerate(heard)]
        (tmp_path / name).write_text("".join(lines))
    ref, one, two = (tmp_path / name for name in ("ref", "one", "two"))
    piped = sctk("sclite", "-r", ref, "-h", one, "trn", "one", "-h", two, "trn", "two", *PIPE)
    output = sctk("sc_stats", "-p", "-t", "mapsswe", "-v", "-n", "-", given=piped)
    stretches, z = re.search(r"# segs: (\d+).*Z Stat: (\S+)\)", output).groups()
    test = matched_pairs(*score_run(ref, [one, two]).passes.values())
    assert (test.stretches, test.z) == (int(stretches), pytest.approx(float(z), abs=1e-3))
    assert (test.p < 0.05) == ("Stat Diff: Yes" in output)


def test_sclite_and_its_validator_read_a_written_ctm(tmp_path):
    said = {"b": "one two", "B2": "three", "a_b": "four five"}
    tokens = {
        name: [Token(word, n, n + 0.5, 0.5) for n, word in enumerate(text.split())][::-1]
        for name, text in said.items()
    }
    write_ctm(hyp := tmp_path / "hyp.ctm", tokens)
    lines = [f"{name} 1 spk 0 9 {said[name]}\n" for name in sorted(said)]
    (ref := tmp_path / "ref.stm").write_text("".join(lines))
    assert "Validated" in sctk("ctmValidator", "-i", hyp)
    output = sctk("sclite", "-r", ref, "stm", "-h", hyp, "ctm", "-o", "sgml", "stdout")
    assert re.findall(r"[:\n]([CSDI]),", output) == ["C"] * 5


def random_turns(rng, names):
    """Speakers overlap one another, but never themselves."""
    turns = []
    for name in names:
        end = 0.0
        while (start := round(end + rng.uniform(0.1, 12), 2)) < 90:
            end = round(start + rng.uniform(0.2, 8), 2)
            turns.append(Segment(start, end, name))
    return turns


def md_eval(*arguments):
    output = sctk("md-eval", *arguments)
    names = ("SCORED SPEAKER TIME", "MISSED SPEAKER TIME", "FALARM SPEAKER TIME")
    names += ("SPEAKER ERROR TIME", "OVERALL SPEAKER DIARIZATION ERROR")
    figures = [float(re.search(rf"{name} =\s*([\d.]+)", output)[1]) for name in names]
    return pytest.approx(figures, abs=0.011)


@pytest.mark.parametrize("seed", range(5))
def test_diarization_error_is_md_evals(tmp_path, seed):
    rng = random.Random(seed)
    reference, hypothesis = random_turns(rng, "abc"), random_turns(rng, "vwxyz"[: seed + 1])
    ref, hyp, uem = tmp_path / "ref.rttm", tmp_path / "hyp.rttm", tmp_path / "all.uem"
    write_rttm(ref, {"show": reference})
    write_rttm(hyp, {"show": hypothesis})
    write_uem(uem, [Region("show", "1", 50, 200), Region("show", "1", 0, 40)])
    errors = diarization_errors(reference, hypothesis, ignored=[Segment(40, 50)])
    expected = md_eval("-r", ref, "-s", hyp, "-u", uem, "-c", 0.25)
    assert [*astuple(errors), errors.error_rate] == expected


@pytest.mark.parametrize("seed", range(8))
def test_an_rttm_reference_with_noises_is_scored_as_by_md_eval(tmp_path, seed):
    rng = random.Random(seed)
    ref, hyp, uem = tmp_path / "ref.rttm", tmp_path / "hyp.rttm", tmp_path / "all.uem"
    write_rttm(ref, {name: random_turns(rng, "abc") for name in ("one", "two")})
    write_rttm(hyp, {name: random_turns(rng, "wxyz") for name in ("one", "two")})
    others = ["LEXEME one 1 {} 0.4 so lex a <NA>"] * 60 + ["NOSCORE one 1 {} 3 <NA> <NA> <NA> <NA>"]
    with ref.open("a") as file:
        file.writelines(line.format(f"{rng.uniform(0, 70):.5f}") + "\n" for line in others)
        # Without a collar, md-eval scores part of two zones that meet at a speaker's boundary,
        # and of one that meets an overlap that is left out.
        for step in range(20 if seed & 2 or seed < 4 else 0):
            start = rng.uniform(0, 70) if seed & 2 else 3.5 * step + rng.uniform(0, 2)
            file.write(f"NON-LEX one 1 {start:.5f} 0.3 <NA> breath a <NA>\n")
    uem.write_text("audio/one.sph 1 5 30\naudio/one.sph 1 41 80\n")
    options = Options(uem=uem if seed & 1 else None, collar=seed & 2 and 0.2, overlap=seed < 4)
    flags = ["-u", uem] * bool(options.uem) + ["-1"] * (not options.overlap)
    errors = score_run(ref, hyp, options=options).diarization
    expected = md_eval("-r", ref, "-s", hyp, "-c", options.collar, *flags)
    assert [*astuple(errors), errors.error_rate] == expected
