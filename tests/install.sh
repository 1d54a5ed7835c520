#!/usr/bin/env bash
# Installs the package as users do, into clean environments, and solves from outside the checkout.
set -euo pipefail
checkout=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp meshes/naca0012.msh "$scratch"
cd "$scratch"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
mpirun=(mpirun --oversubscribe -n 2)

# Reads a JSON report on stdin.
expect() {
  wheel/bin/python -c "import json, sys; r = json.load(sys.stdin); assert $1, r"
}
solved='r["converged"] and abs(r["integral"] - 46.60325) < 1e-4'

echo "A wheel, with MPI"
"$checkout/.venv/bin/python" -m venv wheel
wheel/bin/pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
wheel/bin/pip install --quiet dist/*.whl
ls wheel/lib/python*/site-packages/duffy_mfem/py.typed >/dev/null
"${mpirun[@]}" wheel/bin/duffy-mfem solve naca0012.msh --preconditioner lor-amg --json |
  expect "$solved and r['ranks'] == 2"
(cd "$checkout" && "$scratch/wheel/bin/python" -m duffy_mfem solve meshes/naca0012.msh --json) |
  expect "$solved"

echo "A git URL, without MPI"
"$checkout/.venv/bin/python" -m venv plain
plain/bin/pip install --quiet "git+file://$checkout" --config-settings=cmake.define.DUFFY_MPI=OFF
plain/bin/duffy-mfem info --json | expect "r['mpi'] is r['hypre'] is r['mumps'] is None"
# mpi4py loads its MPI on import, so this makes any use of it fail.
export MPI4PY_LIBMPI=absent
for preconditioner in multigrid lor-direct; do
  plain/bin/python -m duffy_mfem solve naca0012.msh --preconditioner $preconditioner --json | expect "$solved"
done
refused() {
  if "$@" >output 2>&1; then cat output; exit 1; fi
  [ "$(grep -c 'error: .*libhypre-dev' output)" = 1 ] || { cat output; exit 1; }
}
refused plain/bin/duffy-mfem solve naca0012.msh --preconditioner lor-amg
refused "${mpirun[@]}" plain/bin/duffy-mfem solve naca0012.msh
echo "Both installations work"
