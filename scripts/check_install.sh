#!/bin/sh
# Install Crosspass as a user would, outside the checkout, from a wheel and from a git URL, and
# transcribe with each. $1 is the Python to use. The git URL sees only what is committed.
set -eu
python=$(command -v "$1")
case $python in /*) ;; *) python=$PWD/$python ;; esac
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM

cd "$work"
unset PYTHONPATH
cp "$checkout/egs/demo/bulletin.opus" .
"$python" -m pip wheel --quiet --no-deps --wheel-dir dist "$checkout"

check() {
    echo "== $1: pip install $2"
    "$python" -m venv "$1"
    "$1/bin/python" -m pip install --quiet --no-compile "$2"
    "$1/bin/crosspass" --help >/dev/null
    # A cache of its own, so that k2 is fetched and no finished job is reused. Downloads of
    # models are shared.
    HF_HOME=${HF_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/huggingface} XDG_CACHE_HOME=$work/$1/cache \
        "$1/bin/python" -m orchestrator stage=transcribe audio=bulletin.opus out="$1/out"
    "$1/bin/crosspass" stage=score ref="$checkout/egs/demo/reference.stm" hyp="$1/out" out="$1/score"
    "$1/bin/python" - "$1/score/score.json" <<'END'
import json, sys
rate = json.load(open(sys.argv[1], encoding="utf-8"))["error_rate"]
sys.exit(f"error: {rate} % errors on the demo bulletin" if rate > 25 else 0)
END
    rm -rf "$1"
}

check wheel "$work"/dist/crosspass-*.whl
check git "git+$("$python" -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$checkout")"
echo "Both installations transcribe."
