"""What this process has: PyMFEM, the compiled modules, MPI and memory."""
