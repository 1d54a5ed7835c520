"""The physics: one file for each equation, and the coefficients that users give them."""
