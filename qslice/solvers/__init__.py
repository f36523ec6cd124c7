"""One module a solver, behind one protocol and one registry."""
