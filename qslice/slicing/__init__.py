"""The paper's problem, as the first client of the laboratory."""
