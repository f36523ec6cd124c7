"""The penalty laboratory: constrained QUBOs, their weights and their reads. It knows nothing of slices."""
