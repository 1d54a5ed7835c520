"""Function spaces on a mesh, their division among ranks, and the functions in them."""
