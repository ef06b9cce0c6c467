"""Tables of utterances, as spreadsheets and scripts save them."""

import math

import pytest

from orchestrator.errors import CrosspassError
from orchestrator.formats.table import read_table

ROWS = [("a.wav", 1.5, 62, "Li", '你好, "world"'), ("b.wav", 0, 2.25, "", "再见")]
CSV = 'file,start,end,speaker,text\na.wav,1.5,62,Li,"你好, ""world"""\nb.wav,0,2.25,,再见\n'
TSV = 'file\tstart\tend\tspeaker\ttext\na.wav\t1.5\t62\tLi\t你好, "world"\nb.wav\t0\t2.25\t\t再见\n'


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", name="a.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        rows = read_table(tmp_path / name)
        return [(r.audio, r.start, r.end, r.speaker, " ".join(r.text.split())) for r in rows]

    return run


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        TSV,
        "Recorded in May,,,,\n,,,,\n" + CSV + ",,,,\n\n",
        CSV + CSV.partition("\n")[0],
        CSV.replace("\n", ",,\n"),
        CSV.replace("你好, ", "你好,\n"),
        CSV.replace("file,start,end,speaker,text", '"File Name", Start (s), END, Speaker_ID, Text'),
        CSV.replace("file,start,end,speaker,text", "文件名,开始时间,结束时间,说话人,文本"),
        CSV.replace("1.5,62", "0:01.5,00:01:02"),
        CSV.replace("end", "duration").replace("62", "60.5"),
        TSV.replace("\t", ","),
        "sep=;\n" + TSV.replace("\t", ";").replace("1.5", "1,5").replace("2.25", "2,25"),
        TSV.replace("start\tend", "start_ms\tend_ms")
        .replace("1.5\t62", "1500\t62000")
        .replace("2.25", "2250"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_variants_give_the_same_rows(read, text, encoding):
    assert read(text.replace("\n", "\r\n"), encoding) == ROWS


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", 'a,one two\nb,"three, four"\n'),
        ("a.csv", "a,one two\nb,three, four\n"),
        ("a.tsv", "a\tone two\nb\tthree, four\n"),
        ("a.csv", "a|1 2|one two\nb|3, 4|three, four\n"),
        ("a.txt", "a one two\nb three, four\n"),
    ],
)
def test_a_name_and_its_text_need_no_header(read, name, text):
    expected = [("a", 0, math.inf, "", "one two"), ("b", 0, math.inf, "", "three, four")]
    assert read(text, name=name) == expected


def test_a_lone_quotation_mark_in_tsv_swallows_no_row(read):
    rows = read('path\tsentence\na\t"Yes, he said\nb\tand left"\n')
    assert [row[-1] for row in rows] == ['"Yes, he said', 'and left"']


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("62", "soon"), ":2: the end is 'soon'"),
        (CSV.replace('"""\n', '""\n') + 'c.wav,0,1,,x"\n', ":2: a quotation mark is not closed"),
        (CSV.replace("1.5", "1,5"), ":2: the row has 6 columns"),
        (CSV.replace("2.25", "2,25"), ":3: the row has 6 columns"),
        ("file,start,end,text\na,0,2500,hello\n", ":2: the times look like milliseconds"),
        (CSV.replace("1.5", ""), ":2: the start is ''"),
        (CSV.partition("\n")[2], ": no row names the columns"),
        ("path\tspeaker\na.wav\tLi\n", ": no row names the columns"),
        (TSV.replace("\tLi", "\tLi\tMing"), ":2: the row has 6 columns"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(CrosspassError, match=f"a.csv{message}"):
        read(text)
