import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qslice.files.spreadsheet import csv_text, guard_text, unguard_text, write_csv
from qslice.files.table import Table


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-3", "@SUM(A1)", "\tx", "\rx", " =1"])
def test_text_that_could_run_as_a_formula_is_guarded(name):
    assert list(csv.reader(io.StringIO(csv_text([name], [[name]]), newline=""))) == [["'" + name]] * 2


def test_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["a"], [[-3, -0.1, np.int8(-2), np.float64(1 / 3), None, True, "Köln"]])
    assert (tmp_path / "a.csv").read_bytes().decode() == "a\n-3,-0.1,-2,0.3333333333333333,,True,Köln\n"


@given(st.text("'=+-@\t\r a"))
def test_the_guard_can_always_be_undone(text):
    assert unguard_text(guard_text(text)) == text


@given(st.lists(st.text("'=+-@\",;|ö7 ", min_size=1).map(str.strip).filter(bool), min_size=2, max_size=5))
def test_the_table_reader_gets_back_what_was_written(names):
    table = Table(Path("a.csv"), csv_text(names, []), ",")
    assert [row.fields for row in table.rows()] == [names]
