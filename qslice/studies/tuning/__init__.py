"""Sweeping and searching the weights and temperatures of a sampler."""
