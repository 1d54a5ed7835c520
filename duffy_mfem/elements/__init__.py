"""The finite element spaces: collections for MFEM, and their numbering as arrays."""
