#!/usr/bin/env bash
# Makes .venv and links it to this checkout. Under CI, C++ warnings are errors.
set -euo pipefail
source "$(dirname "$0")/find_python.sh"

if [ ! -x .venv/bin/pip ]; then
  python=$(find_python)
  [ -n "$python" ] || { echo "Python 3.11 or newer is needed." >&2; exit 1; }
  "$python" -m venv .venv
fi
export PATH="$PWD/.venv/bin:$PATH"

echo "Installing Python packages into .venv"
# The build tools stay in .venv, so that a rebuild compiles only what changed.
mapfile -t tools < <(python -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")')
pip install --quiet "${tools[@]}" cmake ninja

echo "Building duffy_mfem (about two minutes the first time)"
DUFFY_LINK_CHECKOUT=1 pip install --quiet --no-build-isolation ".[test]" \
  --config-settings=cmake.define.DUFFY_WERROR="${CI:-false}"
