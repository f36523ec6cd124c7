"""The solvers `embedded`, `qpu` and `hybrid`, and what they plan to send."""
