"""The solution files of CPLEX, SCIP and Gurobi. Gurobi's .sol is plain `variable value` lines, which are a table."""

import re
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from qslice.core.errors import InputError, located
from qslice.core.validation import shortened
from qslice.qubo.export.variables import CONSTANT, Samples, Variables

_SCIP_HEADING = re.compile(r"\s*(solution status:|objective value:|no solution available)", re.IGNORECASE)
_SCIP_VALUE = re.compile(r"\s*(\S+)\s+(\S+)(?:\s+\(obj:[^)]*\))?\s*")
_HELPERS = (CONSTANT, "quadobjvar")  # all that is listed when no bit is set, as where no move gains


def is_cplex_solution(text: str) -> bool:
    return text.lstrip().startswith("<")


def parse_cplex_solution(text: str, variables: Variables) -> Samples:
    """One solution, or a pool of them."""
    if "<!DOCTYPE" in text:  # its entities could expand without limit
        raise InputError("is not a solution file of CPLEX: it has a DOCTYPE")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"is not XML that can be read: {error}") from None
    states = []
    for number, solution in enumerate(root.iter("CPLEXSolution"), 1):
        with located(f"solution {number}"):
            entries = [(entry.get("name"), entry.get("value")) for entry in solution.iter("variable")]
            states.append(variables.named_state(entries))
    if not states:
        raise InputError("holds no samples: it is XML without a CPLEXSolution")
    return Samples.once_each(states)


def is_scip_solution(text: str) -> bool:
    """Other solvers' files can begin alike, but only SCIP's give each variable's cost."""
    return bool(_SCIP_HEADING.match(text)) and ("(obj:" in text or all(map(_SCIP_HEADING.match, _lines(text))))


def parse_scip_solution(text: str, variables: Variables) -> Samples:
    if "no solution available" in text.lower():
        raise InputError("holds no samples: SCIP found no solution")
    entries = []
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not _SCIP_HEADING.match(line):
            if not (entry := _SCIP_VALUE.fullmatch(line)):
                raise InputError(f"line {number}: should be a variable and its value, not {shortened(line.strip())}")
            entries.append((entry[1], entry[2]))
    return _from_nonzeros(entries, variables)


def from_gurobi_json(data: dict[str, Any], variables: Variables) -> Samples:
    entries = data.get("Vars")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("holds no samples: it is a solution of Gurobi without Vars")
    return _from_nonzeros([(entry.get("VarName"), entry.get("X")) for entry in entries], variables)


def _from_nonzeros(entries: Sequence[tuple[Any, Any]], variables: Variables) -> Samples:
    listed = {variables.find(name) for name, _ in entries}
    zeros = [(label, 0) for index, label in enumerate(variables.labels) if index not in listed]
    if listed == {None} and not all(name in _HELPERS for name, _ in entries):
        variables.places_in([name for name, _ in entries])  # another model's solution is not all zeros: this raises
    return Samples.once_each([variables.named_state([*entries, *zeros])])


def _lines(text: str) -> list[str]:
    return [line for line in text.split("\n") if line.strip()]
