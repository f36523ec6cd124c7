"""The formulation by runs: one bit for each base RB at which a slice's one run may start in a cell."""
