"""Installing the one k2 wheel on the package index that suits Python 3.11.

It cannot be an ordinary dependency. Its name carries a malformed tag, so installers choose a wheel
for another Python, and only some versions of pip take it even when given its hash.

This module imports only the standard library: `make setup` runs it in a new environment.
"""

from __future__ import annotations

import importlib.metadata
import os
import platform
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from orchestrator.errors import CrosspassError

VERSION = "1.23.4"
TORCH_VERSION = "1.13.1"

_SHA256 = "5b5f709b12b9cd092b583984d0b7d940c9f898101259c998d68d1f4adefa48d4"
_OLDEST_PIP, _NEWEST_PIP = (23, 2), (25, 2)  # that pick the wheel by its hash


def suits_platform() -> bool:
    return (sys.version_info[:2], sys.platform, platform.machine()) == ((3, 11), "linux", "x86_64")


def install(target: Path | None = None) -> None:
    """Install into the folder `target`, or else into the running environment."""
    with tempfile.TemporaryDirectory(prefix="crosspass-k2-") as name:
        scratch = Path(name)
        requirement = scratch / "k2.txt"
        requirement.write_text(f"k2=={VERSION} --hash=sha256:{_SHA256}\n", "ascii")
        python, environment = _suitable_pip(scratch)
        pip = [python, "-m", "pip", "--no-input", "--disable-pip-version-check"]
        download = ["download", "--no-deps", "--require-hashes", "-r", str(requirement)]
        _run([*pip, *download, "-d", name], environment)
        (wheel,) = scratch.glob("k2-*.whl")
        wheel = wheel.rename(scratch / f"k2-{VERSION}-cp311-cp311-linux_x86_64.whl")
        destination = ["--target", str(target)] if target else []
        _run([*pip, "install", "--no-deps", "--no-user", *destination, str(wheel)], environment)
    _stand_in_for_libpython(target or Path(sysconfig.get_path("platlib")))


def _suitable_pip(scratch: Path) -> tuple[str, dict[str, str]]:
    """An interpreter and the variables with which it runs such a pip. The user's is left alone."""
    python, environment = sys.executable, dict(os.environ)
    try:
        version = tuple(map(int, re.findall(r"\d+", importlib.metadata.version("pip"))[:2]))
    except importlib.metadata.PackageNotFoundError:
        _run([python, "-m", "venv", str(scratch / "venv")], environment)
        python, version = str(scratch / "venv/bin/python"), ()
    if not _OLDEST_PIP <= version <= _NEWEST_PIP:
        folder, wanted = str(scratch / "pip"), "pip=={}.{}".format(*_NEWEST_PIP)
        _run([python, "-m", "pip", "install", "--no-user", "--target", folder, wanted], environment)
        environment["PYTHONPATH"] = folder
    return python, environment


def _run(command: list[str], environment: dict[str, str]) -> None:
    result = subprocess.run(
        command, env=environment, capture_output=True, encoding="utf-8", errors="replace"
    )
    if result.returncode:
        lines = (result.stderr.strip() or result.stdout.strip()).splitlines() or ["no message"]
        cause = next((line for line in lines if line.startswith("ERROR")), lines[-1])
        raise CrosspassError(
            f"k2 {VERSION} could not be fetched ({cause.strip()[:200]}). "
            "Check that pip reaches its index, and run the command again."
        )


def _stand_in_for_libpython(site: Path) -> None:
    """Let k2 load in a statically linked Python, such as Debian's or conda's.

    The wheel names libpython as a library that it needs, though such an interpreter holds those
    symbols itself. Any library of that name on the wheel's search path will do. A Python that has
    its own has loaded it already, and never looks here.
    """
    link = site / "k2/lib/libpython3.11.so.1.0"
    link.unlink(missing_ok=True)
    link.symlink_to("libk2_log.so")


if __name__ == "__main__":
    try:
        if not any(importlib.metadata.distributions(name="k2")):
            install()
    except CrosspassError as error:
        sys.exit(f"error: {error}")
