"""One parser for each file format. Each returns a FileMesh, and repairs nothing."""
