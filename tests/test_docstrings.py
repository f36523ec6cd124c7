"""Public functions and classes have an example that runs. They and their methods name their parameters."""

import doctest
import inspect
import re

import pytest

import qslice
from tests.support import ROOT

REFERENCE = (ROOT / "docs" / "python.md").read_text("utf-8")


def public_items():
    """A class's public members are those in its row of the reference."""
    for name in qslice.__all__:
        yield name, (item := getattr(qslice, name))
        for row in re.findall(rf"^\| \[?`{name}`.*", REFERENCE, re.MULTILINE) if inspect.isclass(item) else ():
            for member in re.findall(r"`([a-z_]+)`", row):
                if callable(method := getattr(item, member, None)):
                    yield f"{name}.{member}", method


ITEMS = dict(public_items())
each_item = pytest.mark.parametrize("name", ITEMS)


@each_item
def test_the_docstring_names_each_parameter(name):
    text = inspect.getdoc(item := ITEMS[name]) or ""
    assert text
    if inspect.isroutine(item):
        parameters = set(inspect.signature(item).parameters) - {"self"}
        assert [parameter for parameter in parameters if not re.search(rf"\b{parameter}(, \w+)*:", text)] == []


@each_item
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(ITEMS[name]) or "", {}, name, None, None)
    assert example.examples or "." in name
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
