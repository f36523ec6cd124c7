"""The parts of paper_figures.py: the runs, the figures and the test of the paper's claims."""
