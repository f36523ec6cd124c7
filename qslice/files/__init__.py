"""Reading and writing scenarios, tables and results."""
