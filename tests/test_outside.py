"""Other recognisers' files as a system of a recipe."""

import gzip

import pytest

from orchestrator.decoding.confusion import ConfusionNetwork, combine
from orchestrator.errors import CrosspassError
from orchestrator.records import Segment, Slot
from orchestrator.systems.base import Pass, Show
from orchestrator.systems.outside import OutsideSystem

SEGMENTS = (Segment(10, 12), Segment(20, 23))
FIRST = {
    "ctm": "talk 1 0.2 0.6 Good\ntalk 1 0.8 0.7 day.\n",
    "nbest": "-100 -3 2 <s> good day </s>\n-101 -4 2 <s> could day </s>\n",
    "score": "NBestList1.0\n(-900) could day\n(-500) GOOD DAY\n",
    "slf": "N=3 L=3\nI=0 t=0.2\nI=1 t=0.8\nI=2 t=1.5\n"
    "J=0 S=0 E=1 W=good(2) a=-1\nJ=1 S=0 E=1 W=could a=-3\nJ=2 S=1 E=2 W=day\n",
    "mesh": "numaligns 3\nposterior 2\nalign 0 <s> 2\nalign 1 good 1.5 could .5\nalign 2 day 2\n",
}


def decode(paths, lang="en", segments=SEGMENTS, name="talk"):
    show = Show(name, None, segments, lang)
    return [h.network for h in OutsideSystem(paths, lang).decode(show, Pass("x"), None, None)]


def words(networks):
    return [" ".join(token.text for token in network.best()) for network in networks]


def saved(path, text, encoding="utf-8"):
    path.write_text(text, encoding)
    return path


def test_a_ctm_is_normalised_in_context_and_cut_by_time(tmp_path):
    rows = [(3, "music"), (9.7, "About"), (10.5, "$2.5"), (11, "million."), (21, "[noise]")]
    rows += [(22, "Mr."), (22.9, "Li-Wu")]
    ctm = saved(tmp_path / "a.ctm", "".join(f"Talk.wav A {t} 0.4 {w}\n" for t, w in rows))
    networks = decode([ctm], segments=(Segment(0, 1), *SEGMENTS))
    assert words(networks) == ["", "about two point five million dollars", "mister li wu"]
    for network, segment in zip(networks[1:], SEGMENTS, strict=True):
        assert all(segment.start <= s.start <= s.end <= segment.end for s in network.slots)


def test_mandarin_becomes_simplified_characters(tmp_path):
    ctm = "talk 1 10 1 2008\ntalk 1 11 .2 年\ntalk 1 11.2 .8 奧運會，\n"
    networks = decode([saved(tmp_path / "a.ctm", ctm, "utf-16")], "zh")
    assert words(networks) == ["二 零 零 八 年 奥 运 会", ""]


def test_a_word_between_two_stretches_of_a_show_goes_to_one(tmp_path):
    ctm = saved(tmp_path / "a.ctm", "".join(f"talk 1 {i * 0.3} 0.3 w\n" for i in range(20)))
    halves = [decode([ctm], segments=(own,))[0] for own in (Segment(0, 3), Segment(3, 6))]
    assert [len(half.slots) for half in halves] == [10, 10]


@pytest.mark.parametrize("suffix", FIRST)
@pytest.mark.parametrize("by_table", [False, True])
def test_a_segments_file_is_placed_by_its_name_or_by_a_table(tmp_path, suffix, by_table):
    name = "utt1" if by_table else "talk_20.00_23.00"
    if by_table:
        saved(tmp_path / "segments", "utt1 talk 20 23\n")
    text = FIRST[suffix].replace("talk", name)
    (tmp_path / f"{name}.{suffix}.gz").write_bytes(gzip.compress(text.encode()))
    networks = decode([tmp_path])
    assert words(networks) == ["", "good day"]
    if suffix != "ctm":
        assert 0 < networks[1].slots[0].posteriors["could"] < 0.3


def test_words_without_confidences_yield_to_a_sure_lattice_only(tmp_path):
    (outside, _) = decode([saved(tmp_path / "a.ctm", "talk 1 10 1 cat\n")])

    def with_ours(sure):
        slots = Slot(10, 11, {"hat": sure, "mat": 1 - sure}), Slot(11, 12, {"on": sure})
        return words([combine([outside, ConfusionNetwork(slots)])])

    assert with_ours(0.95) == ["hat on"]
    assert with_ours(0.6) == ["cat"]


def test_confidences_are_kept_and_a_doubtful_word_stays(tmp_path, caplog):
    ctm = saved(tmp_path / "a.ctm", "talk 1 10 1 a 0.2\ntalk 1 11 1 b 0.9\n")
    assert [token.confidence for token in decode([ctm])[0].best()] == [0.2, 0.9]
    saved(ctm, "talk 1 10 1 a -6.7\ntalk 1 11 1 b -2\n")
    assert [token.confidence for token in decode([ctm])[0].best()] == [0.8, 0.8]
    assert "not between 0 and 1" in caplog.text


def test_several_systems_vote_and_each_may_lack_a_recording(tmp_path):
    lines = ["talk 1 10 1 cat", "talk 1 10 1 hat", "talk 1 10 1 hat", "other 1 10 1 cat"]
    paths = [saved(tmp_path / f"{i}.ctm", line) for i, line in enumerate(lines)]
    assert words(decode(paths)) == ["hat", ""]
    with pytest.raises(CrosspassError, match="no words for the recording news, only for other, t"):
        decode(paths, name="news")
    with pytest.raises(CrosspassError, match="List each system on its own"):
        decode([tmp_path])


def test_words_without_times_need_a_segment(tmp_path):
    path = saved(tmp_path / "talk.nbest", FIRST["nbest"])
    assert words(decode([path], segments=SEGMENTS[:1])) == ["good day"]
    with pytest.raises(CrosspassError, match="have no times"):
        decode([path])
