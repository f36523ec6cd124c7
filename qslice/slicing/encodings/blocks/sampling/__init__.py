"""Running any dimod sampler on the QUBO: whole reads, pieces, and the weights that steer them."""
