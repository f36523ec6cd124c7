"""The physics: leakage, beams, SINR and the physical objective."""
