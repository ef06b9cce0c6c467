#!/bin/sh
# Build or update the virtual environment $1 from requirements.lock. Nothing is removed from it.
set -eu
venv=$1

fail() {
    echo "error: $*" >&2
    exit 1
}

if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    # Python 3.11 is preferred, as k2 installs by itself only there.
    for python in ${PYTHON:-python3.11 python3} ""; do
        [ -n "$python" ] || fail "Python 3.11 or later is needed. Name one: make PYTHON=/path/to/python"
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    echo "Building $venv with $("$python" --version), which downloads 2 GB or more." >&2
    if "$python" -c 'import ensurepip' 2>/dev/null; then
        "$python" -m venv "$venv"
    else # Debian and Ubuntu package ensurepip apart
        "$python" -m venv --without-pip "$venv"
        "$python" -m pip --python "$venv/bin/python" install --quiet pip 2>/dev/null ||
            fail "$python has neither ensurepip nor pip. On Debian or Ubuntu: apt install python3-venv"
    fi
fi

pip_install() {
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
}

# uv is many times faster, but does not read pip's settings, such as a site's own index.
install() {
    "$venv/bin/uv" pip install --quiet --system-certs --compile-bytecode -p "$venv/bin/python" "$@" || {
        echo "Trying pip instead." >&2
        pip_install "$@"
    }
}

pip_install "$(grep '^uv==' requirements.lock)"
if "$venv/bin/python" -c 'from orchestrator.decoding import k2_wheel; exit(not k2_wheel.suits_platform())'; then
    install --no-deps -r requirements.lock -e .
    "$venv/bin/python" -m orchestrator.decoding.k2_wheel
else
    echo "The lock and k2 are for Python 3.11 on Linux x86-64. Here the newest versions are" \
        "installed, without k2: see docs/configuration.md." >&2
    install -e '.[dev]'
fi
