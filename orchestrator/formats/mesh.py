"""SRILM's word meshes, which are confusion networks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import CrosspassError
from orchestrator.formats.atomic import write_text
from orchestrator.formats.numbers import parse_count, parse_score
from orchestrator.formats.rows import as_field, parse_seconds, read_rows

MOST_SLOTS = 2_000_000
_DELETE = "*DELETE*"
_IGNORED = ("reference", "hyps", "time")

_Rows = list[tuple[str, list[str]]]


@dataclass(frozen=True)
class MeshSlot:
    posteriors: dict[str, float]  # shares of the mesh's total; "" is no word
    span: tuple[float, float] | None = None  # seconds, of the likeliest word that has times


@dataclass(frozen=True)
class Mesh:
    name: str
    slots: tuple[MeshSlot, ...]


def read_meshes(path: Path, encoding: str | None = None) -> list[Mesh]:
    """The file's mesh, or its meshes where several were joined."""
    groups: list[_Rows] = []
    counted = False
    for place, fields in read_rows(path, encoding, ("#", ";;")):
        keyword = fields[0].lower()
        if not groups or (counted and keyword in ("name", "numaligns")):
            groups.append([])
            counted = False
        if keyword == "numaligns":
            parse_count("".join(fields[1:2]), "number of slots", place, MOST_SLOTS)
            counted = True
        groups[-1].append((place, fields))
    if not groups:
        raise CrosspassError(f"{path}: no mesh. Check that the recogniser finished.")
    return [_parse(rows) for rows in groups]


def write_mesh(path: Path, mesh: Mesh) -> None:
    rows = [f"name {as_field(mesh.name)}", f"numaligns {len(mesh.slots)}", "posterior 1"]
    for index, slot in enumerate(mesh.slots):
        ranked = sorted(slot.posteriors.items(), key=lambda item: -item[1])
        choices = (f"{as_field(word) or _DELETE} {posterior:.6g}" for word, posterior in ranked)
        rows.append(f"align {index} {' '.join(choices)}")
        if slot.span:
            times = f"{slot.span[0]:.3f} {slot.span[1] - slot.span[0]:.3f}"
            rows += [f"info {index} {as_field(word)} {times} 0 0 : :" for word, _ in ranked if word]
    write_text(path, "\n".join(rows) + "\n")


def _parse(rows: _Rows) -> Mesh:
    name, count, total = "", None, 1.0
    slots: dict[int, dict[str, float]] = {}
    spans: dict[tuple[int, str], tuple[float, float]] = {}
    for place, (first, *values) in rows:
        keyword = first.lower()
        if keyword == "name":
            name = " ".join(values)
        elif keyword == "numaligns":
            count = int(values[0])
        elif keyword == "posterior":
            total = _mass("".join(values[:1]), place)
        elif keyword == "align" and len(values) % 2:
            index = parse_count(values[0], "slot", place, MOST_SLOTS)
            if index in slots:
                raise CrosspassError(f"{place}: slot {index} comes twice. Number each once.")
            slots[index] = _choices(values[1:], place)
        elif keyword == "info" and len(values) >= 4:
            if values[1].upper() != _DELETE and not values[2].startswith("-"):  # -1 is unknown
                start, length = (parse_seconds(value, "time", place) for value in values[2:4])
                index = parse_count(values[0], "slot", place, MOST_SLOTS)
                spans[index, values[1]] = start, start + length
        elif keyword in ("align", "info"):
            raise CrosspassError(
                f"{place}: the line lacks a field. Write `align SLOT WORD POSTERIOR ...` "
                "or `info SLOT WORD START DURATION ...`."
            )
        elif keyword not in _IGNORED:
            raise CrosspassError(
                f"{place}: no line of a mesh begins with {first[:40]!r}. "
                "Give a mesh as `lattice-tool -write-mesh` writes it."
            )
    if count is None:
        raise CrosspassError(f"{rows[0][0]}: the mesh has no `numaligns` line. Add it.")
    if len(slots) != count:
        raise CrosspassError(
            f"{rows[-1][0]}: the mesh has {len(slots)} slots, but numaligns is {count}. "
            "Is the file cut short?"
        )
    result = []
    for index, choices in sorted(slots.items()):
        mass = max(total, sum(choices.values())) or 1.0
        ranked = sorted(choices, key=lambda word: -choices[word])
        span = next((spans[index, word] for word in ranked if (index, word) in spans), None)
        result.append(MeshSlot({word: share / mass for word, share in choices.items()}, span))
    return Mesh(name, tuple(result))


def _choices(values: Sequence[str], place: str) -> dict[str, float]:
    choices: dict[str, float] = {}
    for written, value in zip(values[::2], values[1::2], strict=True):
        word = "" if written.upper() == _DELETE else written
        choices[word] = choices.get(word, 0.0) + _mass(value, place)
    return choices


def _mass(value: str, place: str) -> float:
    if (mass := parse_score(value, "posterior", place)) < -1e-6:  # less is rounding
        raise CrosspassError(f"{place}: the posterior {value} is negative. Give no logarithms.")
    return max(mass, 0.0)
