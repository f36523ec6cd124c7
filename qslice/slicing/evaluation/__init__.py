"""The one evaluator, and the results that it makes."""
