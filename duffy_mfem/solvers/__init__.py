"""Iterations that solve a System, and the preconditioners that they use."""
