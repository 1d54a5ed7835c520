"""What the process runs on: PyMFEM, the compiled modules, MPI and memory."""
