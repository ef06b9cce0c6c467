"""The Makefile, the lock file and the evaluation script."""

import ast
import importlib.metadata
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import evaluation
import pytest
import run_eval
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from orchestrator.errors import CrosspassError

ROOT = Path(__file__).parents[1]


@pytest.fixture
def make(tmp_path):
    """Runs make with a Python that only prints its arguments, and returns them."""
    python = tmp_path / "bin/python"
    python.parent.mkdir()
    echo = "import json, sys; print(json.dumps(sys.argv[1:]))"
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{echo}" "$@"\n')
    python.chmod(0o755)

    def run(*arguments, **variables):
        command = ["make", "-s", "-o", f"{tmp_path}/.ready", f"VENV={tmp_path}", *arguments]
        environment = {"PATH": os.environ["PATH"], "PYTHONUTF8": "1", **variables}
        result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
        return json.loads(result.stdout) if result.returncode == 0 else result.stderr

    return run


@pytest.mark.parametrize("name", ["李明 (1), a=b", 'it\'s "$5" `x` $(y) ${z} #1 50%;*', "-v\\"])
def test_make_passes_any_file_name_as_typed(make, name):
    arguments = make("transcribe", f"AUDIO={name}.mp3", "ARGS=speakers=2 'text=a $b'")
    assert arguments[3:] == [f"audio={name}.mp3", f"out=out/{name}", "speakers=2", "text=a $b"]


def test_make_transcribe_asks_for_audio(make):
    assert "AUDIO=talk.mp3" in make("transcribe")


def test_the_locales_language_is_not_the_corpuss(make):
    assert "--language=" in make("eval", "DATA=d", LANGUAGE="en_GB:en")
    assert "--language=zh" in make("eval", "DATA=d", "LANGUAGE=zh", LANGUAGE="en_GB:en")


def test_the_lock_satisfies_the_project_and_holds_only_versions():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = [re.fullmatch(r"([\w.-]+)==([\w.]+)", line) for line in lines if line[0] != "#"]
    assert all(pins)
    locked = dict(pin.groups() for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(
        Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]
    ):
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier


def test_the_product_imports_only_what_it_declares():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {canonicalize_name(Requirement(line).name) for line in project["dependencies"]}
    own = {"orchestrator", "data_prep"}
    imported = set()
    for path in (path for package in own for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                imported.update(name.partition(".")[0] for name in names)
    owners = importlib.metadata.packages_distributions()
    # k2 may be named for its types; load_k2 installs it.
    for module in imported - own - {"k2"} - sys.stdlib_module_names:
        assert declared & {canonicalize_name(name) for name in owners[module]}, module


def test_eval_without_data_says_what_to_download(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["run_eval.py", "--data="])
    assert run_eval.main() == 1
    assert "LDC98S73" in capsys.readouterr().err


def test_adaptation_text_never_reaches_training(tmp_path):
    (tmp_path / "text").mkdir()
    for name in ("news.txt", "contemporary.jsonl.gz", ".DS_Store"):
        (tmp_path / "text" / name).touch()
    assert evaluation.training_texts(tmp_path) == [tmp_path / "text/news.txt"]
    routes = run_eval.route_settings(["text=t", "lm.order=3", "workers=1"], "baseline", True)
    assert routes["train"] == ["lm.order=3", "workers=1"]
    assert routes["transcribe"] == ["text=t", "workers=1"]


def test_eval_checks_its_settings_before_it_trains():
    assert run_eval.needs_training("baseline")
    assert not run_eval.needs_training("pretrained")
    with pytest.raises(CrosspassError, match="Did you mean speakers"):
        run_eval.route_settings(["speaker=2"], "baseline", True)
