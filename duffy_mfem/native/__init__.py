"""Compiled modules, and their C++ sources."""
