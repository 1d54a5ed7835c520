"""The finite element spaces: their numbering and bases as arrays."""
