"""The physics: leakage, beams and SINR."""
