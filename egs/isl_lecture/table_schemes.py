"""The ISL paper's Table 3: four schemes of adaptation, as recipes over one model."""

from __future__ import annotations

from evaluation import Evaluation, markdown, rate


def table(run: Evaluation) -> str:
    rows = []
    for scheme in "ABCD":
        passes = run.test(f"scheme {scheme}", recipe=f"isl_scheme_{scheme.lower()}")["passes"]
        rows.append([scheme, *map(rate, passes.values()), *["–"] * (4 - len(passes))])
    header = ["scheme", "1st (FFT)", "2nd (MVDR)", "3rd (FFT)", "4th (MVDR)"]
    return f"### Schemes of adaptation\n\n{markdown(header, rows)}"
