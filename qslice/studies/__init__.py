"""Studies: plans, the run store, the runner and statistics."""
