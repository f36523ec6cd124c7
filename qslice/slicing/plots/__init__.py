"""Figures of allocations, and maps of networks."""
