"""Gathers Python objects of any size over an mpi4py communicator."""

import importlib
import pickle
from typing import Any

# mpi4py's own collectives count all ranks' bytes in one C int. Its pkl5 module has no such limit,
# but sends messages between every pair of ranks, so it is used only above this total.
LARGE_BYTES = 2**28


def allgather(communicator: Any, value: Any) -> list[Any]:
    """Returns every rank's value, on every rank."""
    is_small = _pickled_bytes(value) * communicator.size < LARGE_BYTES
    small_values = communicator.allgather([value] if is_small else [])
    if all(small_values):
        return [received for (received,) in small_values]
    return list(_without_size_limit(communicator).allgather(value))


def gather(communicator: Any, value: Any) -> list[Any]:
    """Returns every rank's value on rank 0, and an empty list on the others."""
    return _without_size_limit(communicator).gather(value) or []


def exchange(communicator: Any, parcels: list[Any]) -> list[Any]:
    """Sends parcels[k] to rank k, and returns what each rank sent to this one."""
    return list(_without_size_limit(communicator).alltoall(parcels))


def _without_size_limit(communicator: Any) -> Any:
    return importlib.import_module("mpi4py.util.pkl5").Intracomm(communicator)


def _pickled_bytes(value: Any) -> int:
    """Measures a value's pickle without copying its arrays."""
    buffers: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return len(rest) + sum(memoryview(buffer).nbytes for buffer in buffers)
