"""A CSV or TSV table of utterances, as a spreadsheet or a script saves it."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from orchestrator.errors import CrosspassError
from orchestrator.formats.rows import parse_seconds
from orchestrator.text.encoding import read_text

# Each column's names, the best first. Case, spaces, punctuation and a unit do not count.
_NAMES = {
    "audio": "audio audiofilepath audiofile audiopath path filepath file filename wav wavfile "
    "wavpath wavfilename recording clip 音频 音頻 音频文件 文件 文件名 檔案 檔名 路径 id name",
    "text": "text transcript transcription sentence words caption 文本 文字 内容 內容 转写 句子",
    "start": "start starttime begin begintime from offset 开始 开始时间 開始 開始時間",
    "end": "end endtime stop to 结束 结束时间 結束 結束時間",
    "duration": "duration length 时长 時長",
    "speaker": "speaker speakerid speakername spk spkid clientid 说话人 說話人 发言人",
    "gender": "gender sex 性别 性別",
}
_UNIT = re.compile(r"[\W_]+(ms|msec|milliseconds|毫秒|s|sec|secs|seconds|秒)\W*$")
_SEPARATORS = "\t,;|"
_TITLE_LINES = 20  # that may stand above the header
_FILE_NAME = re.compile(r"(?i)[^\t,;|]*\.(?:wav|flac|mp[34]|m4a|opus|ogg|sph)\"?[\t,;|]")
_SPACED = re.compile(r"[^\s,;|]+ [^\t|]*$")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]?\d(?:[.,]\d{1,9})?)")


@dataclass(frozen=True)
class TableRow:
    place: str
    audio: str  # as written: a name or a path
    start: float
    end: float  # infinity is the end of the recording
    speaker: str
    gender: str
    text: str


@dataclass(frozen=True)
class _Header:
    line: int  # from 1; 0 where the table has none
    separator: str
    width: int
    columns: dict[str, int]
    in_milliseconds: frozenset[int] = frozenset()


def read_table(path: Path, encoding: str | None = None, audio: str = "") -> list[TableRow]:
    """The rows under the header. A table without one holds a file's name, then its text.

    A table that is known to describe one `audio` file needs no column for it.
    """
    lines = read_text(path, encoding).split("\n")
    header = _find_header(lines, "audio") or (_find_header(lines, "start") if audio else None)
    header = header or _assume_header(path, lines)
    titles = _plain(lines[header.line - 1]) if header.line else None
    rows = [
        _parse(place, line, cells, header, audio)
        for place, line, cells in _records(path, lines, header)
        if any(cell.strip() for cell in cells) and _plain(line) != titles
    ]
    timed = [row for row in rows if row.end < math.inf]
    # Nobody takes ten seconds over each character.
    if timed and median((row.end - row.start) / max(len(row.text), 30) for row in timed) > 10:
        raise CrosspassError(
            f"{timed[0].place}: the times look like milliseconds. If they are, name the columns "
            "`start_ms` and `end_ms`."
        )
    return rows


def _plain(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _find_header(lines: list[str], needed: str) -> _Header | None:
    """The first row that names the column of text, and the `needed` one."""
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            header = _as_header(number, separator, line.split(separator))
            if {needed, "text"} <= header.columns.keys():
                return header
    return None


def _as_header(line: int, separator: str, cells: list[str]) -> _Header:
    cells = [cell[:40].strip(' "').lower() for cell in cells]
    names = [_plain(_UNIT.sub("", cell)) for cell in cells]
    columns = {}
    for column, spellings in _NAMES.items():
        if known := [name for name in spellings.split() if name in names]:
            columns[column] = names.index(known[0])
    units = (_UNIT.search(cell) for cell in cells)
    milliseconds = frozenset(i for i, unit in enumerate(units) if unit and unit[1][0] in "m毫")
    width = 1 + max(i for i, cell in enumerate(cells) if cell or not i)
    return _Header(line, separator, width, columns, milliseconds)


def _assume_header(path: Path, lines: list[str]) -> _Header:
    filled = [line for line in lines[:200] if line.strip(f" {_SEPARATORS}")]
    if not filled or (path.suffix.lower() in (".txt", "") and all(map(_SPACED.match, filled))):
        return _Header(0, " ", 2, {"audio": 0, "text": 1})
    first = _plain(re.split("[\t|;,]", filled[0])[0])
    for separator in "" if first in _NAMES["audio"].split() else "\t|;,":
        if not all(separator in line for line in filled):
            continue
        rows = [line.rstrip(f" {separator}").split(separator) for line in filled]
        widths = {len(row) for row in rows}
        if separator == "|" and widths == {3}:  # LJSpeech's: the last column is spelled out
            return _Header(0, separator, 3, {"audio": 0, "text": 2})
        # A column of times or speakers must not pass for the start of the text.
        quoted = all(len(row) <= 2 or row[1].lstrip().startswith('"') for row in rows)
        if quoted or (separator == "," and min(widths) == 2):
            return _Header(0, separator, 2, {"audio": 0, "text": 1})
    raise CrosspassError(
        f"{path}: no row names the columns. Add one with `file` and `text`, and as needed "
        "`start`, `end`, `speaker` and `gender`."
    )


def _records(path: Path, lines: list[str], header: _Header) -> Iterator[tuple[str, str, list[str]]]:
    """The place, first line and cells of each. In TSV a quotation mark may be just text."""
    csv.field_size_limit(1 << 30)
    index = header.line
    while index < len(lines):
        place, line = f"{path}:{index + 1}", lines[index]
        quoted = '"' in line and header.separator != " "
        cells, used = _split(lines, index, header.separator) if quoted else ([], 0)
        if quoted and not used and header.separator in ",;":
            raise CrosspassError(
                f"{place}: a quotation mark is not closed where its cell ends. "
                'Put the whole cell in quotes, and write "" for a mark inside it.'
            )
        yield place, line, cells if used else line.split(header.separator)
        index += used or 1


def _split(lines: list[str], first: int, separator: str) -> tuple[list[str], int]:
    """The cells of the record at `first`, and its number of lines: 0 if its quoting is broken."""
    following = lines[first + 1 : first + 200] if lines[first].count('"') % 2 else []
    # A quoted cell may hold line ends, but not the next row.
    stops = (i for i, line in enumerate(following) if "\t" in line or _FILE_NAME.match(line))
    stop = next(stops, None)
    if stop is not None and not _FILE_NAME.match(following[stop]):
        stop += following[stop].partition("\t")[0].endswith('"')
    text = "\n".join([lines[first].rstrip(" "), *following[:stop]])
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return [], 0


def _is_typed_text(cells: list[str], header: _Header) -> bool:
    """Whether the cells too many are a last column of text without quotes, not a decimal comma."""
    times = [
        header.columns[name] for name in ("start", "end", "duration") if name in header.columns
    ]
    if header.separator not in ", " or header.columns["text"] != header.width - 1:
        return False
    return not (times and cells[max(times) + 1].strip().isdigit())


def _parse(place: str, line: str, cells: list[str], header: _Header, audio: str) -> TableRow:
    while len(cells) > header.width and not cells[-1].strip():
        cells.pop()
    if len(cells) > header.width and _is_typed_text(cells, header):
        cells = line.rstrip(" ,").split(header.separator, header.width - 1)
    if len(cells) > header.width or len(cells) <= header.columns.get("audio", 0):
        raise CrosspassError(
            f"{place}: the row has {len(cells)} columns, not {header.width}. "
            f"Put a cell that holds {header.separator!r} in quotes."
        )
    cells += [""] * (header.width - len(cells))
    row = dict.fromkeys(_NAMES, "") | {name: cells[i].strip() for name, i in header.columns.items()}

    def seconds(name: str) -> float:
        if clock := _CLOCK.fullmatch(row[name]):
            minutes = 60 * int(clock[1] or 0) + int(clock[2])
            return 60 * minutes + parse_seconds(clock[3], name, place)
        if header.columns[name] in header.in_milliseconds:
            return parse_seconds(re.sub(r",(?=\d{3}\b)", "", row[name]), name, place) / 1000
        return parse_seconds(row[name], name, place)

    is_timed = row["start"] or (row["end"] and "start" in header.columns)
    start, end = seconds("start") if is_timed else 0.0, math.inf
    if row["end"]:
        end = seconds("end")
    elif row["start"] and row["duration"]:
        end = start + seconds("duration")
    return TableRow(
        place, row["audio"] or audio, start, end, row["speaker"], row["gender"], row["text"]
    )
