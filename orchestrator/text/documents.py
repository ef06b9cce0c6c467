"""Documents from files or folders of plain text and JSON Lines."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.text.encoding import read_text

_JSON_SUFFIXES = (".jsonl", ".ndjson")
_SUFFIXES = (".txt", *_JSON_SUFFIXES)


@dataclass(frozen=True)
class Document:
    id: str
    text: str
    topic: str = ""
    genre: str = ""


def find_text_files(paths: Iterable[Path]) -> list[Path]:
    """Files as given, and the .txt and .jsonl files, gzipped or not, at any depth of folders."""
    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise CrosspassError(f"{path}: no such file or folder. Check the path of the text.")
        found = [path]
        if path.is_dir():
            found = [
                file
                for file in sorted(path.rglob("*"))
                if _plain_name(file).suffix.lower() in _SUFFIXES
                and file.is_file()
                and not any(part.startswith(".") for part in file.relative_to(path).parts)
            ]
        if not found:
            raise CrosspassError(f"{path}: no .txt or .jsonl files here. Give a folder of text.")
        files |= {file.resolve(): file for file in found}
    return list(files.values())


def read_documents(paths: Iterable[Path], encoding: str | None = None) -> Iterator[Document]:
    """A text file is one document, and so is each line of JSON Lines."""
    for path in find_text_files(paths):
        text, name = read_text(path, encoding), _plain_name(path)
        if name.suffix.lower() in _JSON_SUFFIXES or text.lstrip().startswith('{"'):
            for number, line in enumerate(text.split("\n"), 1):
                if line.strip():
                    yield _parse(line.strip(), f"{path}:{number}", f"{name.stem}-{number}")
        else:
            yield Document(name.stem, text)


def _plain_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _parse(line: str, place: str, default_id: str) -> Document:
    remedy = 'Write one object a line, such as {"id": "a", "text": "..."}.'
    try:
        record = json.loads(line, strict=False)
    except json.JSONDecodeError as error:
        raise CrosspassError(f"{place}: not JSON at column {error.colno}. {remedy}") from None
    if not isinstance(record, dict) or not isinstance(record.get("text"), str):
        raise CrosspassError(f'{place}: there is no "text" string. {remedy}')
    name = record.get("id")
    topic, genre = (
        "" if record.get(key) is None else str(record[key]) for key in ("topic", "genre")
    )
    return Document(default_id if name is None else str(name), record["text"], topic, genre)
