"""The problem: scenarios, allocations, validity and the paper's objective."""
