"""`python -m orchestrator stage=…`, also installed as `crosspass`."""

from __future__ import annotations

import argparse
import errno
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from orchestrator.cli import catalog
from orchestrator.errors import CrosspassError
from orchestrator.runtime import prepare_torch

log = logging.getLogger("orchestrator")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CrosspassError(f"{message}. Settings are written NAME=VALUE: see --help.")


class _Messages(logging.Handler):
    """Writes to the standard error of the moment, which a progress bar may have taken over."""

    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(label + record.getMessage(), file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler, loggers = _Messages(), (log, logging.getLogger("data_prep"))
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    # A library that logs to the root logger would otherwise install a handler that repeats ours.
    logging.basicConfig(handlers=[logging.NullHandler()])
    try:
        _run(sys.argv[1:] if arguments is None else arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        log.info("Interrupted. Finished jobs are kept: the same command resumes.")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (CrosspassError, OSError, MemoryError) as error:
        log.error("%s", " ".join(_explain(error).splitlines()))
        return 1
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
    return 0


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Lower workers=, or close other programs, and run the command again."
    if not isinstance(error, OSError):
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return (
            f"{place}the disk is full. Free some space, or put out= and store= elsewhere, "
            "and run the command again."
        )
    return f"{place}{error.strerror or error}. Check the path and its permissions."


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

    from orchestrator.cli.settings import check_inputs, compose_runs

    configs = compose_runs(options.settings, options.multirun, options.config_dir)
    if options.cfg:
        print("---\n".join(OmegaConf.to_yaml(config) for config in configs), end="")
        return
    for config in configs:
        check_inputs(config)
    prepare_torch()
    for number, config in enumerate(configs, 1):
        if len(configs) > 1:
            log.info("Run %d of %d: %s", number, len(configs), config.out)
        importlib.import_module(f"orchestrator.stages.{config.stage}").run(config)


if __name__ == "__main__":
    sys.exit(main())
