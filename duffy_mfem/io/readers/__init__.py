"""One parser for each mesh format. Each returns a FileMesh, and is listed in read_mesh.py."""
