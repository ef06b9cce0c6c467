"""The forms in which a user gives words to listen for."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.text.encoding import read_text


def read_hotwords(
    value: str | Path | Sequence[str] | None, encoding: str | None = None
) -> list[str]:
    """A list, a file with a phrase on each line, or phrases with commas between them."""
    if isinstance(value, str | Path):
        if os.path.isfile(value):  # noqa: PTH113  (pathlib raises on a long list of phrases)
            value = read_text(Path(value), encoding)
        elif isinstance(value, Path) or value.endswith(".txt"):
            raise CrosspassError(f"{value}: no such file. Check hotwords=.")
        value = re.split("[\n\t,;，；、]", value)
    return [phrase for item in value or () if (phrase := str(item).strip())]
