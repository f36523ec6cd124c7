import gc
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qslice import InputError
from qslice.core import limits
from qslice.files.documents import parse_document, read_document


@pytest.fixture
def read(tmp_path):
    def write_and_read(name, text, most_entries=None):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_document(tmp_path / name, most_entries)

    return write_and_read


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.JSON", '{"a": 1}'), ("a.Toml", "a = 1"), ("a", ' {"a": 1}'), ("a.txt", "a = 1"), ("a.toml", '{"a": 1}')],
)
def test_the_format_comes_from_the_suffix_or_the_content(read, name, text):
    assert read(name, text) == {"a": 1}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.json", '{"a": {"b": "}"},\n "b": 1,\n "\\u0061": 2}', "line 3, column 2: the key 'a' is repeated.*line 1"),
        ("a.json", '{"a": [{"b": 1},\n{"b": 1, "b": 2}]}', "line 2, column 10: the key 'b' is repeated"),
        ("a.toml", "a = 1\nb = 2\na = 3\n", "line 3.*repeated.*a = 3"),
        ("a.toml", "[t]\n[t]\n", "line 2.*repeated"),
        ("a.toml", "t = { a = 1, a = 2 }\n", "line 1.*repeated"),
        ("a.toml", "a = 1\nb = “x”\n", "line 2, column 5.*straight quotes"),
        ("a.toml", "a = [1,\n2\n", "line 2: not valid TOML"),
        ("a.json", '{"a": 1,\n// why\n}', "line 2.*comments"),
        ("a.json", '{"a": [1, 2', "line 1.*ends too soon"),
        ("a.json", " \n", "is empty"),
        ("a.json", "[" * 100_000, "levels of nesting"),
        ("a.toml", "a = " + "[" * 100_000, "levels of nesting"),
        ("a.toml", "a = " + "{a=" * 5_000, "levels of nesting"),
        ("a.toml", '"a" . ' * 50_000 + "a = 1", "levels of nesting"),
        ("a.json", '{\n"a": ' + "9" * 5_000 + "}", "line 2: a number is over the limit"),
        ("a.toml", "\n\na = 0x" + "f" * 5_000, "line 3: a number is over the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_names_the_file_the_line_and_the_cause(read, name, text, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(name, text)
    assert gc.isenabled()


def test_nesting_is_allowed_up_to_the_limit(read):
    deepest = "[" * limits.MAX_NESTING + "]" * limits.MAX_NESTING
    assert read("a.json", deepest) == json.loads(deepest)
    with pytest.raises(InputError, match="33 levels"):
        read("a.json", f"[{deepest}]")


def test_brackets_in_toml_strings_and_comments_do_not_count(read):
    many = "[{." * 40 + "1" * 500
    text = (
        f"# {many} it's\na = '{many}\\'\nb = \"\\\"{many}\\\\\"\nc = '''\n'{many}''''\nd = \"\"\"\n\"{many}\"\"\"\"\n"
    )
    assert read("a.toml", text) == {"a": f"{many}\\", "b": f'"{many}\\', "c": f"'{many}'", "d": f'"{many}"'}


@given(st.lists(st.lists(st.text("\"\\[]{},#'cells:="), max_size=3), min_size=1, max_size=6), st.booleans())
def test_entries_are_counted_exactly_whatever_their_strings_hold(tmp_path_factory, entries, as_json):
    path = tmp_path_factory.getbasetemp() / ("a.json" if as_json else "a.toml")
    data = {"other": [[1]] * 9, "cells": entries, "last": [[1]] * 9}
    text = json.dumps(data) if as_json else "\n".join(f"{key} = {json.dumps(value)}" for key, value in data.items())
    assert parse_document(path, text, {"cells": len(entries)}) == data
    with pytest.raises(InputError, match=f": {len(entries)} cells is over"):
        parse_document(path, text, {"cells": len(entries) - 1})


def test_limits_hold_before_the_document_is_parsed(read, monkeypatch):
    with pytest.raises(InputError, match="3 cells is over"):
        read("a.toml", "[[cells]]\nnot toml\n" * 3, {"cells": 2})
    monkeypatch.setattr(limits, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="values is over"):
        read("a.json", "[not,json,1,2,3,4,5]")
    monkeypatch.setattr(limits, "MAX_TOML_BYTES", 5)
    with pytest.raises(InputError, match="use JSON"):
        read("a.toml", "not toml")
