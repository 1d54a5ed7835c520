"""Meshes: reading and repairing them, and the arrays that the later stages work on."""
