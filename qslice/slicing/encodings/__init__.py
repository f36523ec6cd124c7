"""Encodings: ways to put the problem to a sampler as a QUBO, and to turn its reads into allocations."""
