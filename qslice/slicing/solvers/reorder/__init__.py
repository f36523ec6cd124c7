"""Local search over valid allocations. It reads an objective only as PairCosts, and never builds a QUBO."""
