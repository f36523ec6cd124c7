"""What a problem is to the laboratory, and the general kind: any cost with named constraints."""
