"""Readers that need the extra `formats`: meshio, h5py and netCDF4."""
