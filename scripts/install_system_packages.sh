#!/usr/bin/env bash
# Installs whichever Debian or Ubuntu packages are missing.
set -euo pipefail
source "$(dirname "$0")/find_python.sh"

if ! command -v apt-get >/dev/null; then
  echo "There is no apt here, so nothing is installed. The build uses MPI, hypre, METIS and MUMPS if it finds them."
  exit
fi

wanted=(build-essential git libopenmpi-dev openmpi-bin libhypre-dev libmetis-dev libmumps-dev)
python=$(find_python)
if [ -z "$python" ]; then
  # Ubuntu 22.04's own python3 is too old, but it packages a newer one.
  if grep -qs jammy /etc/os-release; then python=python3.11; else python=python3; fi
  wanted+=("$python" "$python-dev" "$python-venv")
elif ! "$python" -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null; then
  wanted+=("$python-dev" "$python-venv")
fi

missing=()
for package in "${wanted[@]}"; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

echo "Installing system packages: ${missing[*]}"
as_root=()
if [ "$(id -u)" != 0 ]; then
  command -v sudo >/dev/null || { echo "That needs root, and there is no sudo. Ask for: apt-get install ${missing[*]}" >&2; exit 1; }
  as_root=(sudo)
fi
"${as_root[@]}" apt-get update -qq || echo "Some package lists could not be updated; trying anyway."
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
# An earlier build may lack what has just arrived.
rm -rf .venv/built build
