"""Tables of the cells that interfere: lists of pairs, and matrices."""
