"""What the solvers return: densities as piecewise polynomials, and the records that hold them."""
