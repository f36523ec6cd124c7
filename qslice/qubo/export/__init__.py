"""QUBOs written for other machines, and those machines' samples read back."""
