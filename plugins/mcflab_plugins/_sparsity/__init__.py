"""Where an exact factor has its entries, for the Laplacian and the coupled solvers alike."""
