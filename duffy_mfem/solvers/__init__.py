"""Preconditioners, and the conjugate gradient iteration that uses them."""
