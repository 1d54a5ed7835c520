"""Eigenvalues and modes of K x = λ M x. A block of vectors is an array [vector, true DOF]."""
