"""Tables of each slice's share of each cell."""
