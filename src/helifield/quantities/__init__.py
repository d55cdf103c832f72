"""What follows from a model: its axis, homogeneity and integrals, each with its uncertainty."""
