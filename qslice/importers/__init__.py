"""Scenarios from tables of shares, links and sites, or from a seed. `qslice.files` splits the tables into rows."""
