"""Lower bounds and proofs of optimality, for any objective that is given as PairCosts."""
