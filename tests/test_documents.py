import gzip

import pytest

from orchestrator.errors import CrosspassError
from orchestrator.text.documents import Document, read_documents
from orchestrator.text.sentences import split_sentences, spoken_sentences
from orchestrator.text.wordseg import resplit, segment


def test_a_folder_of_text_and_json_lines(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "a.TXT").write_text("新闻\r\n", encoding="utf-16")
    lines = '{"id": 7, "text": "x\u2028y", "topic": "t"}\n\n{"text": "z"}\n'
    (tmp_path / "deep/b.jsonl.gz").write_bytes(gzip.compress(lines.encode()))
    (tmp_path / "._a.txt").write_bytes(b"\x00\x05\x16\x07")
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\x00")
    assert list(read_documents([tmp_path, tmp_path / "a.TXT"])) == [
        Document("a", "新闻\n"),
        Document("7", "x\u2028y", "t"),
        Document("b-3", "z"),
    ]


@pytest.mark.parametrize(("line", "cause"), [("{oops", "not JSON"), ('{"id": 1}', 'no "text"')])
def test_a_bad_line_is_named(tmp_path, line, cause):
    (tmp_path / "a.jsonl").write_text('{"text": "a"}\n' + line)
    with pytest.raises(CrosspassError, match=rf"a\.jsonl:2: .*{cause}"):
        list(read_documents([tmp_path]))


def test_no_text(tmp_path):
    with pytest.raises(CrosspassError, match=r"no \.txt or \.jsonl"):
        list(read_documents([tmp_path]))
    with pytest.raises(CrosspassError, match="no such file"):
        list(read_documents([tmp_path / "absent"]))


@pytest.mark.parametrize(
    "sentences",
    [
        ["Mr. J. Smith paid 3.5 dollars.", "“Why?” he asked.", "So did I.", "Then it rained!"],
        ["涨了3.5倍。", "他说：“好！”", "结果如下.", "完"],
    ],
)
def test_sentences(sentences):
    assert list(split_sentences(" ".join(sentences))) == sentences


def test_wrapped_lines_are_joined_but_short_lines_are_not():
    text = "It rained. The river rose all through the night and by the next\nmorning it fell.\na\nb"
    assert [len(tokens) for tokens in spoken_sentences(text, "en")] == [2, 14, 1, 1]


def test_what_nobody_says_is_dropped():
    text = "\x1b[32mSalt&nbsp;&amp; <b>pepper</b> (Applause.)"
    assert spoken_sentences(text, "en") == [["salt", "and", "pepper"]]


def test_word_segmentation():
    assert segment([*"我们在北京用", "iphone", *"打电话"]) == [
        "我们",
        "在",
        "北京",
        "用",
        "iphone",
        "打电话",
    ]
    assert resplit("研究生命", {"研究生", "研究", "生命", "命"}) == ["研究", "生命"]
    assert resplit("北京市", {"北京"}) == ["北京", "市"]
    assert resplit("abc", {"a", "bc"}) == ["abc"]
