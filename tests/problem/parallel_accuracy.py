"""Runs under mpirun for test_accuracy.py, and prints what the ranks found as JSON."""

import json
import warnings

import singular_solutions as known
from known_meshes import ring

import duffy_mfem as dm
from duffy_mfem.runtime.comm import world
from duffy_mfem.runtime.pymfem import FLAVOUR, mfem

comm, found = world(), {"solved": {}}
for name in ("l_shape", "narrow_source", "point_source", "crack", "nonlinear_corner"):
    mesh, data, exact = getattr(known, name)()
    u = dm.solve(mesh, accuracy=1e-5, **data)
    found["solved"][name] = u.estimated_error, u.error(exact) / u.error(0), u.order

field = dm.solve(dm.rectangle(cells=2), 4, source="x * y", dirichlet="x * y")
u = dm.solve(dm.rectangle(cells=1), source=field, dirichlet=field, accuracy=1e-8)
found["from a solution"] = u.error("x * y")

with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
    dm.solve(ring(12), accuracy=1e-6)
    dm.solve(dm.rectangle(), source="exp(-((x - 0.3)^2 + (y - 0.6)^2) * 4e4)")
found["warnings"] = comm.allgather(len(caught))


def fails_on_one_rank(x, y):
    if comm.rank == 1 and len(x) > 1000:
        raise ValueError("just here")
    return x


calls = {
    "mesh": lambda: dm.solve(dm.rectangle(1 + comm.rank), accuracy=1e-4),
    "accuracy": lambda: dm.solve(dm.rectangle(), accuracy=1e-4 if comm.rank else None),
    "source": lambda: dm.solve(dm.rectangle(), source=fails_on_one_rank, accuracy=1e-4),
}
if FLAVOUR == "par":
    calls["ParMesh"] = lambda: dm.solve(mfem.ParMesh(comm.mpi, dm.rectangle()), accuracy=1e-4)
for name, call in calls.items():
    message = ""
    try:
        call()
    except dm.InputError as error:
        message = str(error)
    found[name] = comm.allgather(message)
if comm.rank == 0:
    print(json.dumps(found))
