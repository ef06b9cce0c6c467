"""A pass's `by_focus`: another system or language model for the segments of a focus condition."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from orchestrator.decoding.lattice import Lattice
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.segmentation.conditions import CONDITIONS, focus_conditions
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.language_models import Lm

Earlier = Mapping[str, Sequence[Hypothesis]]
Scored = tuple[list[Lattice], list[Lm]]


def variants(spec: Pass) -> dict[str, Pass]:
    """The pass as each condition in `by_focus` has it and, under "", as other segments do."""
    found = {"": replace(spec, by_focus={})}
    keys = ("system", "lm") if spec.system else ("lm",)
    if not isinstance(spec.by_focus, Mapping) or (spec.by_focus and spec.combine):
        raise CrosspassError(
            f"pass {spec.name}: by_focus is a mapping, and needs system or rescore. Correct it."
        )
    for condition, entry in spec.by_focus.items():
        if condition not in CONDITIONS:
            raise CrosspassError(
                f"pass {spec.name}: {condition} is no focus condition. Use {', '.join(CONDITIONS)}."
            )
        if not isinstance(entry, Mapping) or set(entry) - set(keys):
            raise CrosspassError(
                f"pass {spec.name}: by_focus.{condition} can set only {' and '.join(keys)}. "
                f"Write it as {{{keys[0]}: NAME}}."
            )
        system, lm = entry.get("system") or spec.system, entry.get("lm") or spec.lm
        found[condition] = replace(found[""], system=system, lm=lm)
    return found


def lattices_by_focus(
    lattices: Callable[[Pass, Show, Earlier, Store], Scored],
    spec: Pass,
    show: Show,
    earlier: Earlier,
    store: Store,
) -> Scored:
    """Call `lattices` on the segments that share a system and an LM, and restore their order."""
    passes, groups = variants(spec), defaultdict(list)
    for index, conditions in enumerate(focus_conditions(show.audio, show.segments, store)):
        own = next(passes[name] for name in (*conditions, "") if name in passes)
        groups[own.system, own.lm].append(index)
    found: dict[int, tuple[Lattice, Lm]] = {}
    for (system, lm), members in groups.items():
        part = replace(show, segments=tuple(show.segments[index] for index in members))
        before = {name: [each[index] for index in members] for name, each in earlier.items()}
        scored = lattices(replace(passes[""], system=system, lm=lm), part, before, store)
        found.update(zip(members, zip(*scored, strict=True), strict=True))
    ordered = [found[index] for index in range(len(show.segments))]
    return [lattice for lattice, _ in ordered], [lm for _, lm in ordered]
