"""Simulated distant microphones: the errors with one, and with four of which one is bad.

As a program, it takes any folder of shows with a reference.stm, and any model or recipe:

    PYTHONPATH=egs python -m isl_lecture.table_channels SHOWS OUT recipe=fast lang=en
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from evaluation import Evaluation, Score, folder_name, markdown, rate
from isl_lecture.simulate import FAULTS, distant_corpus, simulate, simulated_test

from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store

_METHOD = "Simulated rooms, segmented and clustered automatically. Errors in percent of {} words."


def table(run: Evaluation) -> str:
    model = run.train("with distant speech", distant=distant_corpus(run))

    def test(label: str, condition: str, fault: str | None) -> Score:
        audio = simulated_test(run, condition, fault)
        return run.test(label, raw=True, model=model, audio=audio, condition=condition)

    return compare(test, FAULTS)


def compare(test: Callable[[str, str, str | None], Score], faults: Sequence[str]) -> str:
    """The table, from a function that scores a label's condition and fault."""
    scores = {"one microphone": (one := test("one microphone", "sdm", None))}
    for fault in faults:
        label = f"four, one {fault}"
        scores[label] = test(label, "mdm", fault)
    rows = [
        [label, rate(score), f"{100 - 100 * score['error_rate'] / one['error_rate']:.1f}"]
        if score is not one and one["error_rate"]
        else [label, rate(score), ""]
        for label, score in scores.items()
    ]
    header = ["microphones", "errors", "% fewer than one"]
    return f"{_METHOD.format(one['tokens'])}\n\n{markdown(header, rows)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shows", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("settings", nargs="*", help="NAME=VALUE, for stage=transcribe")
    parser.add_argument("--fault", action="append", choices=FAULTS, help="all by default")
    options = parser.parse_intermixed_args()
    extra = {"transcribe": options.settings, "score": []}
    run = Evaluation(options.shows, "", options.out, extra, trained=False)
    reference, rooms = options.shows / "reference.stm", options.out / "rooms"

    def test(label: str, condition: str, fault: str | None) -> Score:
        audio = simulate(options.shows, reference, rooms, Store(run.store), condition, fault)
        out = run.run(label, "transcribe", folder_name(label), audio=audio, condition=condition)
        return run.score(label, out, reference)

    try:
        print(compare(test, options.fault or FAULTS))
    except CrosspassError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
