"""The QUBO: variables, PyQUBO compilation, penalties, repair, pieces and export."""
