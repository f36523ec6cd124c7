"""PyQUBO's models as constrained problems.

Neither an expression nor a compiled model can be taken apart. An expression prints its tree, but with six decimals.
A compiled model gives the exact QUBO of the whole, and each constraint's value at any state. So the constraints come
from the tree or from such probes, and the cost is the whole less each constraint times its weight.
"""
