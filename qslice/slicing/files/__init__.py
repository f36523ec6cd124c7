"""Scenarios, results and allocation tables, in and out."""
