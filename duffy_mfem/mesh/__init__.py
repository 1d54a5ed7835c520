"""Meshes as arrays, with their topology, geometry, tags, checks and point location."""
