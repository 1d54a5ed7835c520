"""This package manages what the process runs on: PyMFEM, compiled modules, MPI and memory."""
