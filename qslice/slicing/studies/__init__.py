"""Slicing in comparisons, tuning and studies."""
