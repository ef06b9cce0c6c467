"""`python -m orchestrator stage=…`, also installed as `crosspass`."""

from __future__ import annotations

import argparse
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from orchestrator.cli import catalog
from orchestrator.cli.messages import FAILURES, explain, speaking
from orchestrator.errors import CrosspassError

log = logging.getLogger("orchestrator")

_LAUNCHER = re.compile(r"\+{0,2}hydra[./]launcher[.=]")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CrosspassError(f"{message}. Settings are written NAME=VALUE: see --help.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with speaking():
        try:
            _run(sys.argv[1:] if arguments is None else arguments)
            sys.stdout.flush()
        except KeyboardInterrupt:
            log.info("Interrupted. Finished jobs are kept: the same command resumes.")
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except FAILURES as error:
            log.error("%s", explain(error))
            return 1
    return 0


def _run(arguments: Sequence[str]) -> None:
    program = "crosspass" if Path(sys.argv[0]).stem == "crosspass" else "python -m orchestrator"
    parser = _Parser(add_help=False, allow_abbrev=False, usage=program)
    parser.add_argument("settings", nargs="*")
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("--cfg", action="store_true")
    parser.add_argument("--config-dir", action="append", type=Path, default=[])
    parser.add_argument("--version", action="store_true")
    options = parser.parse_intermixed_args(arguments)
    if options.cfg and "job" in options.settings:  # Hydra's spelling is `--cfg job`
        options.settings.remove("job")
    for folder in options.config_dir:
        if not folder.is_dir():
            raise CrosspassError(f"--config-dir {folder}: no such folder. Check the path.")

    if options.version:
        from importlib.metadata import version

        print("crosspass", version("crosspass"))
    elif options.help or not arguments:
        print(_help(program, options.settings, options.config_dir))
    else:
        _run_stages(options)


def _help(program: str, settings: Sequence[str], folders: Sequence[Path]) -> str:
    stages = [text.removeprefix("stage=") for text in settings if text.startswith("stage=")]
    if not stages:
        return catalog.overview(program)
    catalog.check_choice("stage", stages[-1], list(catalog.STAGES))
    return catalog.stage_help(program, stages[-1], folders)


def _run_stages(options: argparse.Namespace) -> None:
    from omegaconf import OmegaConf

    from orchestrator.cli.running import run_stage, run_sweep
    from orchestrator.cli.settings import check_inputs, compose_points

    launcher = [text for text in options.settings if _LAUNCHER.match(text)]
    if launcher and not options.multirun:
        raise CrosspassError(f"{launcher[0]}: a launcher runs a sweep. Add --multirun.")
    settings = [text for text in options.settings if text not in launcher]
    points = compose_points(settings, options.multirun, options.config_dir)
    if options.cfg:
        print("---\n".join(OmegaConf.to_yaml(point.config) for point in points), end="")
        return
    for point in points:
        check_inputs(point.config)
    if len(points) > 1 or launcher:
        run_sweep(points, launcher)
    else:
        run_stage(points[0].config)


if __name__ == "__main__":
    sys.exit(main())
