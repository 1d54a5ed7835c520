"""A boundary value problem: its options, mesh, conditions and discrete solution."""
