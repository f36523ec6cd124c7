"""Tables of where cells stand and point, and the links that follow from that."""
