"""Files: readers/ parses meshes, which repair.py makes usable, and writers/ writes results."""
