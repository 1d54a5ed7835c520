"""Approximate inverses of a System. choose.py lists them by name."""
