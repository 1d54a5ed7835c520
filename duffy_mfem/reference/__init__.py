"""Reference cells and the elements on them. Nothing here knows of a mesh."""
