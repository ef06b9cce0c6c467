"""Loading k2, in a new interpreter with stand-ins for torch, k2 and the download."""

import os
import subprocess
import sys

import pytest

from orchestrator import runtime
from orchestrator.decoding import k2_wheel
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.errors import CrosspassError

PROGRAM = """
import logging, sys
from orchestrator.decoding import k2_loader, k2_wheel
from orchestrator.errors import CrosspassError

def install(target):
    target.mkdir()
    (target / "k2.py").write_text("origin = 'fetched'")

logging.basicConfig(level="INFO", stream=sys.stdout)
k2_wheel.install, k2_wheel.suits_platform = install, lambda: True
k2_loader.user_cache_path = lambda *args, **kwargs: k2_loader.Path.cwd()
try:
    print(k2_loader.load_k2().origin)
except CrosspassError as error:
    print(error)
"""
ABSENT = "raise ModuleNotFoundError('k2', name='k2')"


def load(folder, torch, k2):
    (folder / "torch.py").write_text(f"__version__ = {torch!r}")
    (folder / "k2.py").write_text(k2)
    command = [sys.executable, "-c", PROGRAM]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return result.stdout.splitlines()


def test_the_real_k2_works():
    assert load_k2().linear_fsa([1, 2]).labels.tolist() == [1, 2, -1]


def test_a_working_k2_is_used_as_found(tmp_path):
    assert load(tmp_path, "2.4.0", "origin = 'installed'") == ["installed"]


@pytest.mark.parametrize("k2", [ABSENT, "import a_build_for_another_python"])
def test_the_pinned_build_is_fetched_once_and_announced(tmp_path, k2):
    notice, origin = load(tmp_path, "1.13.1+cu117", k2)
    assert "Fetching k2 1.23.4" in notice
    assert [origin] == load(tmp_path, "1.13.1+cu117", k2) == ["fetched"]


@pytest.mark.parametrize(
    ("k2", "parts"),
    [
        ("raise ImportError('k2 was built using PyTorch 2.1.0\\nBut')", ["2.1.0", "torch 2.4.0"]),
        (ABSENT, ["not installed", "torch 1.13.1", "torch 2.4.0"]),
        ("raise ImportError('libpython3.12.so.1.0: cannot open')", ["LD_LIBRARY_PATH"]),
    ],
)
def test_what_cannot_be_mended_is_explained(tmp_path, k2, parts):
    (line,) = load(tmp_path, "2.4.0", k2)
    assert all(part in line for part in parts)


def test_a_wheel_with_another_hash_is_not_installed(tmp_path, monkeypatch):
    (tmp_path / f"k2-{k2_wheel.VERSION}-py3-none-any.whl").write_bytes(b"another file")
    offline = os.environ | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": tmp_path.as_uri()}
    monkeypatch.setattr(k2_wheel, "_suitable_pip", lambda scratch: (sys.executable, offline))
    with pytest.raises(CrosspassError, match="DO NOT MATCH THE HASHES"):
        k2_wheel.install(tmp_path / "site")
    assert not (tmp_path / "site").exists()


@pytest.mark.parametrize(
    ("cpu", "expected"),
    [("AuthenticAMD avx avx2", "5"), ("AuthenticAMD avx", None), ("GenuineIntel avx2", None)],
)
def test_mkl_is_redirected_only_on_amd_with_avx2(monkeypatch, cpu, expected):
    monkeypatch.setattr(runtime.os, "environ", {})
    monkeypatch.setattr(runtime, "_processor", lambda: set(cpu.split()))
    runtime.prepare_torch()
    assert runtime.os.environ.get("MKL_DEBUG_CPU_TYPE") == expected
