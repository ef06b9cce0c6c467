"""HTK lattices, SRILM meshes and N-best lists: samples, variants, limits, and reading back."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_confusion import lattice_of, random_lattice

from orchestrator.decoding.confusion import from_lattice
from orchestrator.decoding.nbest import nbest_network
from orchestrator.errors import CrosspassError
from orchestrator.exchange.lattices import from_htk, stretches, to_htk
from orchestrator.exchange.reading import Reading, read_output
from orchestrator.exchange.writing import Scored, SegmentWriter
from orchestrator.formats.htk import HtkLattice, Link, read_htk, write_htk
from orchestrator.formats.mesh import Mesh, MeshSlot, read_meshes, write_mesh
from orchestrator.formats.nbest import BYTELOG, Backtrace, NbestLine, read_nbest, write_nbest

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
word = st.text("aB'\"\\=#()*北é0:", min_size=1, max_size=5)
score = st.integers(-(10**6), 10**3).map(lambda value: value / 100)
SLF = """VERSION=1.0
lmscale=2 wdpenalty=0
N=3 L=3
I=0 t=0.00
I=1 t=0.50
I=2 t=1.00
J=0 S=0 E=1 W=cat a=-2.0 l=-1.0
J=1 S=0 E=1 W=hat a=-6.0 l=0.0
J=2 S=1 E=2 W=中 a=-1.0 l=-1.0
"""
MESH = "name a\nnumaligns 2\nposterior 1\nalign 0 cat 0.7 *DELETE* 0.3\nalign 1 sat 1\n"
CAT = 1 / (1 + math.exp(-1))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


def network_of(path, text=None, encoding="utf-8", **reading):
    if text is not None:
        path.write_bytes(text.encode(encoding))
    (recording,) = read_output(path, Reading(**reading)).values()
    return recording.hear("").network


def said(network):
    return " ".join(token.text for token in network.best())


@seeded
@given(word, st.lists(st.tuples(st.just("") | word, score, score), min_size=1, max_size=6), score)
def test_a_lattice_is_read_back(folder, name, arcs, penalty):
    links = [Link(i, i + 1, *arc) for i, arc in enumerate(arcs)]
    times = [i / 4 for i in range(len(arcs) + 1)]
    lattice = HtkLattice(f"{name} 1", times, links, 12.5, penalty, 0, len(arcs))
    write_htk(folder / "a.slf", lattice)
    assert list(read_htk(folder / "a.slf")) == [lattice]


@seeded
@given(
    word, st.lists(st.tuples(st.lists(word, min_size=2, max_size=2, unique=True), st.booleans()))
)
def test_a_mesh_is_read_back(folder, name, rows):
    slots = tuple(
        MeshSlot({a: 0.5, b: 0.125, "": 0.375}, (i, i + 0.5) if timed else None)
        for i, ((a, b), timed) in enumerate(rows)
    )
    write_mesh(folder / "a.mesh", Mesh(f"x{name}", slots))
    assert read_meshes(folder / "a.mesh") == [Mesh(f"x{name}", slots)]


@seeded
@given(st.lists(st.tuples(st.lists(word.map("x{}".format), max_size=4), score), max_size=4))
def test_an_nbest_list_is_read_back(folder, rows):
    lines = [
        NbestLine(
            tuple(words), total, tuple(Backtrace(i, i + 1, -1, total) for i in range(len(words)))
        )
        for words, total in rows
    ]
    write_nbest(folder / "a.nbest", lines)
    for line, read in zip(lines, read_nbest(folder / "a.nbest"), strict=True):
        assert (read.words, read.score) == (line.words, pytest.approx(line.score, abs=BYTELOG))
        for ours, theirs in zip(line.backtrace, read.backtrace, strict=True):
            assert (theirs.start, theirs.end) == pytest.approx((ours.start, ours.end))
            assert theirs.acoustic == pytest.approx(ours.acoustic, abs=BYTELOG)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["htk", "nbest", "mesh"])
def test_a_lattice_keeps_its_posteriors_in_each_format(tmp_path, seed, kind):
    lattice = random_lattice(seed)
    network = (
        nbest_network(lattice, 100, 1.5, 0.7)
        if kind == "nbest"
        else from_lattice(lattice, 1.5, 0.7)
    )
    SegmentWriter(tmp_path, [kind]).write("a", None, network, Scored(lattice, 1.5, 0.7))
    for read, ours in zip(network_of(tmp_path / kind).slots, network.slots, strict=True):
        assert read.posteriors == pytest.approx(ours.posteriors, abs=5e-3)


def test_theanolms_sample(shared):
    path = shared / "samples/theanolm/lattice.slf"
    (lattice,) = read_htk(path)
    assert (lattice.name, len(lattice.times), len(lattice.links)) == ("utterance 123", 24, 39)
    assert (lattice.lm_scale, lattice.word_penalty) == (12.3, 0.7)
    assert lattice.links[4] == Link(1, 5, "to", -2434.05, -87.29)
    assert said(network_of(path)) == "it didn't elaborate"


def test_pocketsphinxs_own_lattice_gives_its_words_and_times(tmp_path):
    from pocketsphinx import Decoder

    from orchestrator.frontend.audio import load_audio
    from orchestrator.jobs.store import Store

    audio = load_audio(Path(__file__).parents[1] / "egs/demo/bulletin.opus", Store(tmp_path))
    decoder = Decoder(loglevel="FATAL", fwdflat=False)
    decoder.start_utt()
    decoder.process_raw((audio.read(0, 4) * 32767).astype(np.int16).tobytes(), full_utt=True)
    decoder.end_utt()
    theirs = {
        (s.word.partition("(")[0], s.start_frame) for s in decoder.seg() if s.word[0].isalpha()
    }
    decoder.get_lattice().write_htk(str(tmp_path / "a.lat"))
    ours = network_of(tmp_path / "a.lat").best()
    found = [
        any(t.text == w and abs(t.start * 100 - frame) < 6 for t in ours) for w, frame in theirs
    ]
    assert len(found) > 4
    assert sum(found) >= 0.7 * len(found)


@pytest.mark.parametrize(
    "text",
    [
        SLF,
        "# a comment\n\n" + SLF.replace(" ", "\t").replace("\n", " \r\n") + "\n.\n",
        SLF.replace("W=", "WORD=").replace(" a=", " acoustic=").replace("N=3 L", "NODES=3 LINKS"),
        SLF.replace(" S=", " START=").replace(" E=", " END=").replace(" l=", " x=1 d=:a,0.1: n="),
        SLF.replace("W=cat", "W='Cat'").replace("W=hat", 'W="hat"').replace(".0 ", ",0 "),
        SLF.replace("中", "\\344\\270\\255"),
        SLF.replace("VERSION=1.0", "tscale=0.01").replace("0.50", "50").replace("1.00", "100"),
        SLF.replace("lmscale=2", f"base=10 lmscale=2 acscale={1 / math.log(10)}").replace(
            "l=-1.0", f"l={-1 / math.log(10)}"
        ),
        "base=0 N=3 L=3\nI=5 t=1\nI=9 t=0\nI=7 t=.5\nJ=0 S=7 E=5 W=中\n"
        f"J=1 S=9 E=7 W=cat a={CAT}\nJ=2 S=9 E=7 W=hat a={1 - CAT}",
        "N=5 L=4\nI=0 t=0 W=!NULL\nI=1 t=.5 W=cat\nI=2 t=.5 W=hat\nI=3 t=1 W=中\nI=4 t=1 W=中\n"
        f"J=0 S=0 E=1 a=-9 p={CAT}\nJ=1 S=0 E=2 p={1 - CAT}\nJ=2 S=1 E=3\nJ=3 S=2 E=4",
    ],
)
@pytest.mark.parametrize(("name", "encoding"), [("a.slf", "utf-8"), ("a.txt", "utf-16")])
def test_ways_to_write_one_lattice(tmp_path, text, name, encoding):
    first, second = network_of(tmp_path / name, text, encoding).slots
    assert first.posteriors == pytest.approx({"cat": CAT, "hat": 1 - CAT}, abs=1e-4)
    assert (second.start, second.end, second.posteriors) == (0.5, 1, {"中": 1})


def nested(depth, width):
    nodes = "".join(f"I={i} L=s{{0}}\n" for i in range(width))
    links = "".join(f"J={i} S={i} E={i + 1}\n" for i in range(width - 1))
    body = f"N={width} L={width - 1}\n{nodes}{links}"
    inner = "".join(f"SUBLAT=s{level + 1}\n{body.format(level)}.\n" for level in range(depth))
    return f"SUBLAT=s0\nN=2 L=1\nI=0 W=ab\nI=1 W=cd\nJ=0 S=0 E=1\n.\n{inner}{body.format(depth)}"


def test_sub_lattices_are_expanded(tmp_path):
    assert said(network_of(tmp_path / "a.slf", nested(1, 2))) == " ".join(["ab cd"] * 4)


def test_octal_words_follow_the_given_encoding(tmp_path):
    text = SLF.replace("中", "\\326\\320")
    with pytest.raises(CrosspassError, match=r"a\.slf:9: .*encoding="):
        network_of(tmp_path / "a.slf", text)
    (recording,) = read_output(tmp_path / "a.slf", Reading(encoding="gb18030")).values()
    assert said(recording.hear("").network) == "cat 中"


def test_a_long_lattice_is_cut_where_no_arc_passes():
    arcs = [(i, i + 1, w, a) for i in range(1000) for w, a in (("a", 0), ("b", -1))]
    arcs += [(i, i + 2, "c", -1) for i in range(998) if i % 10 != 9]
    lattice, weights = from_htk(to_htk(lattice_of(arcs), "a", 0, 1.0, 0.0), "a.slf", 0.3)
    parts = list(stretches(lattice, *weights))
    assert max(len(part.times) for part in parts) < 205
    assert sum(len(part.word) for part in parts) == len(lattice.word)


def test_joined_meshes_with_all_kinds_of_line(tmp_path):
    more = "reference 0 cat\nhyps 0 cat 1 2\ntime 0 0.1\ninfo 0 cat 0.25 0.5 -1 -2 k:ae:t 1:2:3\n"
    (tmp_path / "a.mesh").write_text(MESH + more + MESH.upper())
    first, second = read_meshes(tmp_path / "a.mesh")
    assert first.slots[0] == MeshSlot({"cat": 0.7, "": 0.3}, (0.25, 0.75))
    assert second == Mesh("A", (MeshSlot({"CAT": 0.7, "": 0.3}), MeshSlot({"SAT": 1})))


def test_a_meshs_words_become_characters(tmp_path):
    text = "numaligns 1\nalign 0 北京 .5 背景 .2 北 .2 <unk> .1\n"
    slots = network_of(tmp_path / "a.mesh", text).slots
    assert [slot.posteriors for slot in slots] == [
        pytest.approx({"北": 0.7, "背": 0.2}),
        pytest.approx({"京": 0.5, "景": 0.2, "": 0.2}),
    ]


@pytest.mark.parametrize(
    "text",
    [
        f"-100 -1 1 cat\n{-92 - 8 / math.log(10)} -2 1 hat -pau-\n",
        f"NBestList1.0\n(-100) cat\n( {-100 - 8 / BYTELOG} ) hat\n",
        "NBestList2.0\n(0) cat ( st: 0.1 et: 0.4 g: -1 a: -2 ) k ( st: 0.1 et: 0.2 g: 0 a: -1 )\n"
        f"({-8 / BYTELOG}) hat ( st: 0.1 et: 0.4 g: -1 a: -2 )\n",
    ],
)
def test_the_three_kinds_of_nbest_list_give_one_network(tmp_path, text):
    (slot,) = network_of(tmp_path / "list.txt", text).slots
    assert slot.posteriors == pytest.approx({"cat": CAT, "hat": 1 - CAT})


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("slf", SLF.rpartition("J=2")[0], "2 links, but L=3. Is the file cut short"),
        ("slf", SLF.replace("S=1 E=2", "S=1 E=0"), "loop"),
        ("slf", SLF.replace("E=2", "E=7"), ":9: E= names no node"),
        ("slf", SLF.replace("I=2", "I=1"), ":6: node 1 comes twice"),
        ("slf", SLF.replace("a=-6.0", "a=nan"), ":8: the score is 'nan'"),
        ("slf", SLF.replace("W=cat", "cat"), ":7: .* is no field"),
        ("slf", SLF.replace("VERSION=1.0", "start=2 end=0"), "no path"),
        ("slf", "N=9999999999 L=1\n", ":1: .* the limit is 5,000,000"),
        ("slf", nested(30, 10), "with sub-lattices .* the limit is"),
        ("slf", "", "no lattice"),
        ("mesh", MESH.replace("align 1 sat 1\n", ""), "1 slots, but numaligns is 2"),
        ("mesh", MESH.replace("sat 1", "sat"), ":5: the line lacks a field"),
        ("mesh", MESH.replace("0.7", "-0.4"), ":4: .* no logarithms"),
        ("mesh", "numaligns 99999999\n", "the limit is 2,000,000"),
        ("mesh", "version 2\ninitial 0\n", ":1: no line of a mesh begins"),
        ("nbest", "-1 -2 3 a b\n", ":1: the line lacks some of its 3 words"),
        ("nbest", "(-1) a b\n", ":1: .* Without an NBestList header"),
        ("nbest", "NBestList2.0\n(-1) a b\n", ":2: 'a b' is no word with its times"),
        ("nbest", "NBestList1.0\n(-1)" + " a" * 2001, "the limit is 2,000"),
        ("txt", "Dear reader,\n", "format is unknown"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_faulty_file_is_named_with_the_cause(tmp_path, suffix, text, message):
    with pytest.raises(CrosspassError, match=message):
        network_of(tmp_path / f"a.{suffix}", text)
