"""The solution files of CPLEX, SCIP and Gurobi. Gurobi's .sol is plain `variable value` lines, which are a table."""

import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.qubo.export.variables import CONSTANT, Samples, Variables

_XML_START = re.compile(r"\s*<(?:[?!]|CPLEX|\w+\s*/>\s*$)")  # a table may begin with a label such as <b>
_SCIP_HEADING = re.compile(r"\s*(solution status:|objective value:|no solution available)", re.IGNORECASE)
_SCIP_VALUE = re.compile(r"\s*(\S+)\s+(\S+)(?:\s+\(obj:[^)]*\))?\s*")
SCIP_OBJECTIVE = "quadobjvar"  # the variable that SCIP adds for a quadratic objective
_HELPERS = (CONSTANT, SCIP_OBJECTIVE)  # all that is listed when no bit is set, as where no move gains


def is_cplex_solution(text: str) -> bool:
    return bool(_XML_START.match(text))


def parse_cplex_solution(text: str, variables: Variables) -> Samples:
    states = []
    for number, entries in enumerate(cplex_entries(text), 1):
        with located(f"solution {number}"):
            states.append(variables.named_state(entries))
    return Samples.once_each(states)


def cplex_entries(text: str) -> list[list[tuple[Any, Any]]]:
    """The names and values in one solution, or in each of a pool."""
    if "<!DOCTYPE" in text:  # its entities could expand without limit
        raise InputError("is not a solution file of CPLEX: it has a DOCTYPE")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"is not XML that can be read: {error}") from None
    if not (pool := list(root.iter("CPLEXSolution"))):
        raise InputError("holds no samples: it is XML without a CPLEXSolution")
    return [[(entry.get("name"), entry.get("value")) for entry in solution.iter("variable")] for solution in pool]


def is_scip_solution(text: str) -> bool:
    """Other solvers' files can begin alike, but only SCIP's give each variable's cost."""
    return bool(_SCIP_HEADING.match(text)) and ("(obj:" in text or all(map(_SCIP_HEADING.match, _lines(text))))


def parse_scip_solution(text: str, variables: Variables) -> Samples:
    return _from_nonzeros(scip_entries(text), variables)


def scip_entries(text: str) -> list[tuple[str, str]]:
    """The variables that are not 0, with their values."""
    if "no solution available" in text.lower():
        raise InputError("holds no samples: SCIP found no solution")
    entries = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not _SCIP_HEADING.match(line):
            if not (entry := _SCIP_VALUE.fullmatch(line)):
                raise InputError(f"line {number}: should be a variable and its value, not {shortened(line.strip())}")
            entries.append((entry[1], entry[2]))
    return entries


def from_gurobi_json(data: dict[str, Any], variables: Variables) -> Samples:
    return _from_nonzeros(gurobi_entries(data), variables)


def gurobi_entries(data: dict[str, Any]) -> list[tuple[Any, Any]]:
    """As `scip_entries`."""
    entries = data.get("Vars")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("holds no samples: it is a solution of Gurobi without Vars")
    return [(entry.get("VarName"), entry.get("X")) for entry in entries]


def _from_nonzeros(entries: Sequence[tuple[Any, Any]], variables: Variables) -> Samples:
    listed = {variables.find(name) for name, _ in entries}
    zeros = [(label, 0) for index, label in enumerate(variables.labels) if index not in listed]
    if listed == {None} and not all(name in _HELPERS for name, _ in entries):
        variables.places_in([name for name, _ in entries])  # another model's solution is not all zeros: this raises
    return Samples.once_each([variables.named_state([*entries, *zeros])])


def _lines(text: str) -> list[str]:
    return [line for line in text.split("\n") if line.strip()]
