"""sphinxtrain and PocketSphinx on AN4, with the configuration that sphinxtrain ships."""

from __future__ import annotations

import shutil
from pathlib import Path

from bench.measure import UnavailableError, command, need_programs

_STEPS = (
    "000.comp_feat/slave_feat.pl",
    "20.ci_hmm/slave_convg.pl",
    "30.cd_hmm_untied/slave_convg.pl",
    "40.buildtrees/slave.treebuilder.pl",
    "45.prunetree/slave.state-tying.pl",
    "50.cd_hmm_tied/slave_convg.pl",
)
# As sphinxtrain's own decoding step sets them.
_SEARCH = {
    **dict.fromkeys(("lw", "fwdflatlw", "bestpathlw"), 10),
    **dict.fromkeys(("beam", "fwdflatbeam", "pbeam", "lpbeam", "lponlybeam"), 1e-80),
    **dict.fromkeys(("wbeam", "fwdflatwbeam"), 1e-40),
    "wip": 0.2,
}


def check() -> None:
    need_programs(
        sphinxtrain="sphinxtrain", sphinx_fe="sphinxbase-utils", pocketsphinx_batch="pocketsphinx"
    )


def train(corpus: Path) -> float:
    """Train in a folder that has AN4's etc/, and wav/ as WAV files. Returns the CPU seconds."""
    # Debian's `sphinxtrain` looks for its scripts in the wrong folder, so they are run from here.
    home, programs = _installed("etc/sphinx_train.cfg").parents[1], _installed("bw").parent
    config = (home / "etc/sphinx_train.cfg").read_text("utf-8")
    places = {"DB_NAME": "an4", "BASE_DIR": corpus, "SPHINXTRAIN_DIR": home}
    for name, value in (places | {"SPHINXTRAIN_BIN_DIR": programs}).items():
        config = config.replace(f"___{name}___", str(value))
    (corpus / "etc/sphinx_train.cfg").write_text(config, "utf-8")
    shutil.copyfile(home / "etc/feat.params", corpus / "etc/feat.params")
    # Its scripts read their settings from ".", and wait for ever for a file that a step failed at.
    perl = "timeout", 3600, "env", "PERL_USE_UNSAFE_INC=1", "perl"
    return sum(command(*perl, home / "scripts" / step, cwd=corpus)[1].cpu for step in _STEPS)


def decode(corpus: Path) -> tuple[dict[str, str], float]:
    """What is heard in each test utterance, from its audio, and the CPU seconds."""
    settings = {
        "hmm": "model_parameters/an4.cd_cont_200",
        "lm": "etc/an4.lm",
        "dict": "etc/an4.dic",
        "ctl": "etc/an4_test.fileids",
        "adcin": "yes",
        "adchdr": 44,
        "cepdir": "wav",
        "cepext": ".wav",
        "hyp": "heard.txt",
    }
    arguments = [part for key, value in (settings | _SEARCH).items() for part in (f"-{key}", value)]
    _, cost = command("pocketsphinx_batch", *arguments, cwd=corpus)
    lines = (line.rpartition("(") for line in (corpus / "heard.txt").read_text().splitlines())
    return {Path(label.split()[0]).name: words for words, _, label in lines}, cost.cpu


def _installed(name: str) -> Path:
    prefix = Path(shutil.which("sphinxtrain") or "").resolve().parents[1]
    for pattern in ("lib*/sphinxtrain", "lib/*/sphinxtrain"):
        for path in prefix.glob(f"{pattern}/{name}"):
            return path
    raise UnavailableError(f"{prefix} has no {name} of sphinxtrain. Install it again.")
