from pathlib import Path

import pytest

from qslice import InputError
from qslice.core import limits
from qslice.files.fields import parse_number, parse_whole
from qslice.files.table import Table


def rows(text):
    return [(row.line, row.fields) for row in Table.from_text(Path("a.csv"), text, lambda row: 0).rows()]


def test_rows_know_their_line():
    text = 'sep=;\n\n;;\na;"two\n\nlines"\n\n="007"; "x;y" ;;\n'
    assert rows(text) == [(4, ["a", "two\n\nlines"]), (8, ["007", "x;y"])]


def test_line_numbers_hold_in_a_long_table():
    assert rows("a,b\n" * 20_000 + ",,\n" * 50_000 + "c,d")[-1] == (70_001, ["c", "d"])


def test_an_open_quotation_mark_does_not_swallow_the_rest():
    with pytest.raises(InputError, match="line 2: a quotation mark is never closed"):
        rows('a,b\nc,"d\ne,f\n')


def test_a_line_past_the_limit_is_refused():
    with pytest.raises(InputError, match="line 2: is over the limit"):
        rows("a,b\n" + "a," * limits.MAX_LINE_CHARACTERS)


@pytest.mark.parametrize(
    ("field", "value"),
    [("12,5", 12.5), (".5", 0.5), ("+3", 3), ("−3", -3), ("3,0E+01", 30), ("30.000", 30), ("0,125", 0.125)],
)
def test_decimal_numbers(field, value):
    assert parse_number(field, most=100) == value


@pytest.mark.parametrize("field", ["1 200", "1\u202f200", "1'200", "1,200.0", "1.200,00", "1199.9999999999998"])
def test_thousands(field):
    assert parse_whole(field, most=2000) == 1200


@pytest.mark.parametrize("field", ["1,200", "1.200"])
def test_a_number_with_two_readings_is_refused(field):
    with pytest.raises(InputError, match=r"could be 1\.2 or 1200"):
        parse_number(field, most=2000)


@pytest.mark.parametrize("field", ["nan", "inf", "1e999", "1_0", "1,2,3", "9" * 500, "²"], ids=lambda field: field[:9])
def test_what_is_not_a_number(field):
    with pytest.raises(InputError, match="is not a number"):
        parse_whole(field, most=100)
