"""Errors, limits, results, the run's clock and users' code: what every other package needs."""
