"""What a `House` adds to the solver: a delay for its locks, and Hermite functions for its mass."""
