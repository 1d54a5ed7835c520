"""An equation on a space as a linear map: matrix-free, assembled or low-order-refined."""
