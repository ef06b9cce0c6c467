import codecs
import gzip

import pytest

from orchestrator.errors import CrosspassError
from orchestrator.pipeline.hotwords import read_hotwords
from orchestrator.text.encoding import read_text

SIMPLIFIED = "今天的新闻节目到此结束，谢谢收看。\n明天再见 2008\n"
TRADITIONAL = "今天的新聞節目到此結束，謝謝收看。\n明天再見 2008\n"
WESTERN = "The café’s “naïve” owner paid £5 — à la carte.\nSeñor Müller\n"


@pytest.fixture
def read(tmp_path):
    def read_bytes(data, encoding=None):
        (tmp_path / "a.txt").write_bytes(data)
        return read_text(tmp_path / "a.txt", encoding)

    return read_bytes


@pytest.mark.parametrize("text", [SIMPLIFIED, WESTERN, "plain\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(read, text, mark, codec):
    assert read((mark + text).encode(codec)) == text


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        (SIMPLIFIED, "gbk"),
        (TRADITIONAL, "gbk"),
        ("\ufeff" + SIMPLIFIED, "gb18030"),
        ("北京大学\n上海\n", "gbk"),
        ("<b>新闻</b> x中国 y\n", "gbk"),
        (TRADITIONAL, "big5"),
        (WESTERN, "cp1252"),
        ("résumés\n", "latin-1"),
        ("it’s\n", "cp1252"),
        ("Größe\n", "latin-1"),
    ],
)
def test_code_pages_are_found(read, text, codec):
    assert read(text.encode(codec)) == text.lstrip("\ufeff")


def test_line_ends_gzip_and_joined_files(read):
    data = codecs.BOM_UTF8 + b"a\r\nb\r" + codecs.BOM_UTF8 + b"c\n\x1a"
    assert read(gzip.compress(data)) == "a\nb\nc\n"


def test_ambiguous_text_asks_for_the_encoding(read):
    data = "北京".encode("gbk")  # two everyday characters in Big5 as well
    with pytest.raises(CrosspassError, match=r"could be .* encoding="):
        read(data)
    assert read(data, "gb18030") == "北京"


def test_a_bad_byte_is_named(read):
    with pytest.raises(CrosspassError, match=r"a\.txt:2: byte 0xff at offset 13 is not utf-8"):
        read("新闻节目\n".encode() + b"\xff" + "结束".encode())


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a", "klingon", "encoding=klingon is unknown"),
        (gzip.compress(b"some text", mtime=0)[:-6], None, "damaged gzip"),
        (b"RIFF\x24\x80\x00\x00WAVE\xff\xfe\x01", None, "binary data"),
    ],
)
def test_other_mistakes(read, data, encoding, message):
    with pytest.raises(CrosspassError, match=message):
        read(data, encoding)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(CrosspassError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(CrosspassError, match="Give a text file"):
        read_text(tmp_path)


def test_an_xml_declaration_is_obeyed_unless_the_file_was_saved_again(read):
    declaration = '<?xml version="1.0" encoding="{}"?>'
    greek = declaration.format("ISO-8859-7") + "<a>καλημέρα</a>"
    assert read(greek.encode("iso-8859-7")) == read(greek.encode("utf-8")) == greek
    mistaken = declaration.format("UTF-8") + "<a>今天的新闻</a>"
    assert read(mistaken.encode("gb18030")) == mistaken


def test_oversized_text_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "sparse.txt").open("wb") as file:
        file.truncate(5 << 30)
    with pytest.raises(CrosspassError, match="larger than the limit of 4096 MiB"):
        read_text(tmp_path / "sparse.txt")
    (tmp_path / "packed.gz").write_bytes(gzip.compress(b"a" * (1 << 20)) * 100)
    with pytest.raises(CrosspassError, match=r"packed\.gz: the text is larger than the limit"):
        read_text(tmp_path / "packed.gz")


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "gbk", "big5"])
def test_a_file_of_hotwords_may_be_in_any_encoding(tmp_path, codec):
    names = ["北京大学", "新闻联播"] if codec == "gbk" else ["台灣大學", "新聞聯播"]
    (tmp_path / "words.txt").write_bytes("\r\n".join(names).encode(codec))
    assert read_hotwords(tmp_path / "words.txt") == names
