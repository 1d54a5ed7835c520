"""What the process runs on: PyMFEM, the compiled modules, MPI, memory and threads."""
