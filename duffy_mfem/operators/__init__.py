"""The forms of a PDE: matrix-free, assembled and low-order-refined."""
