"""The QUBO: variables, PyQUBO compilation, penalties, decoding and repair."""
