"""Solvers that work on allocations directly, without a QUBO."""
