"""The MPS format, free or in fixed columns. OR-Tools' reader is not used: it refuses a quadratic objective, and names
no line."""

import math
import re
from collections.abc import Callable

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.problems.dimod_models import quadratic_refusal
from qslice.problems.written import Row, WrittenModel

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS")
_QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_OTHER_CONSTRAINTS = ("SOS", "INDICATORS", "GENCONS", "CSECTION", "PWLOBJ")
_SECTIONS = {"NAME", "OBJSENSE", "OBJSENCE", "OBJNAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}.union(
    _ROW_SECTIONS, _QUADRATIC_SECTIONS, _OTHER_CONSTRAINTS
)
_WITH_ARGUMENT = ("NAME", "OBJSENSE", "OBJSENCE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")
_BOUNDS_WITH_VALUE, _BOUNDS_WITHOUT = ("UP", "LO", "FX", "UI", "LI", "SC", "SI"), ("BV", "FR", "MI", "PL")
_INFINITE = 1e30
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf(inity)?|nan)", re.IGNORECASE | re.ASCII)


def read_mps(text: str) -> WrittenModel:
    """Only names with spaces need the fixed columns. If neither way works, the one that got further reports."""
    failures = []
    for split in (str.split, _fixed_fields):
        reader = _Reader()
        try:
            return reader.read(text, split)
        except InputError as error:
            failures.append((reader.line, error))
    line, cause = max(failures, key=lambda failure: failure[0])
    raise InputError(f"line {line}: {cause}")


def _fixed_fields(line: str) -> list[str]:
    gaps = zip((0, *(end for _, end in _FIXED_FIELDS)), (start for start, _ in _FIXED_FIELDS), strict=False)
    if any(line[start:end].strip() for start, end in gaps):
        raise InputError("does not keep to the fixed columns, which names with spaces need")
    return [field for start, end in _FIXED_FIELDS if (field := line[start:end].strip())]


class _Reader:
    def __init__(self) -> None:
        self.line = 1
        self._model = WrittenModel()
        self._kinds: dict[str, str] = {}
        self._objective: str | None = None
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, str] = {}
        self._bounded: set[str] = set()
        self._has_lower: set[str] = set()
        self._in_integers = False

    def read(self, text: str, split: Callable[[str], list[str]]) -> WrittenModel:
        section = None
        for self.line, line in enumerate(text.rstrip().split("\n"), 1):
            if line.upper().startswith("*SENSE:MAX"):  # PuLP says so only here
                self._model.maximize = True
            if line.startswith("*") or not (words := line.split()):
                continue
            heading = words[0].upper()
            if not line[0].isspace() and heading in _SECTIONS and (len(words) == 1 or heading in _WITH_ARGUMENT):
                section = heading
                if section == "ENDATA":
                    return self._finished()
                self._open(section, words[1:])
            elif section in (None, "NAME") or (len(words) == 1 and not section.startswith("OBJ")):
                raise InputError(f"expected a section of an MPS file, such as ROWS, not {shortened(line.strip())}")
            else:
                self._entry(section, words if section.startswith("OBJ") else split(line))
        raise InputError("the file stops before its ENDATA, so it may be cut short")

    def _open(self, section: str, arguments: list[str]) -> None:
        if section.startswith("OBJ") and arguments:
            self._entry(section, arguments)
        elif section in ("QSECTION", "QCMATRIX") and arguments and " ".join(arguments) != self._objective:
            raise InputError(quadratic_refusal(" ".join(arguments)))

    def _entry(self, section: str, fields: list[str]) -> None:
        if section == "OBJNAME":
            self._objective = " ".join(fields)
        elif section.startswith("OBJ"):
            if not re.fullmatch("M(IN|AX)(IMI[SZ]E)?", fields[0].upper()):
                raise InputError(f"OBJSENSE should be MIN or MAX, not {shortened(fields[0])}")
            self._model.maximize = fields[0].upper().startswith("MAX")
        elif section in _ROW_SECTIONS:
            self._row(fields)
        elif section == "COLUMNS":
            self._column(fields)
        elif section in self._sides:
            self._check_one_set(section, fields[: len(fields) % 2])
            self._sides[section].update(self._pairs(fields[len(fields) % 2 :]))
        elif section == "BOUNDS":
            self._bound(fields)
        elif section in _QUADRATIC_SECTIONS:
            self._product(section, fields)
        else:
            raise InputError(
                f"{section} {shortened(' '.join(fields))} is not linear; only linear constraints are taken"
            )

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "E", "L", "G"):
            raise InputError(f"expected N, E, L or G and a row's name, not {shortened(' '.join(fields))}")
        self._model.add_row(fields[1], Row())
        self._kinds[fields[1]] = kind
        if kind == "N" and self._objective is None:
            self._objective = fields[1]

    def _column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].strip("'\"").upper() == "MARKER" and fields[1] not in self._kinds:
            self._in_integers = fields[2].strip("'\"").upper() == "INTORG"
            return
        self._model.variables[fields[0]].is_whole |= self._in_integers
        for row, value in self._pairs(fields[1:]):
            self._model.rows[row].terms[fields[0],] += value

    def _pairs(self, fields: list[str]) -> list[tuple[str, float]]:
        if not fields or len(fields) % 2:
            raise InputError(f"expected rows, each with a number, not {shortened(' '.join(fields))}")
        for row in fields[::2]:
            if row not in self._kinds:
                raise InputError(f"the row {shortened(row)} is not in ROWS")
        return list(zip(fields[::2], map(_number, fields[1::2]), strict=True))

    def _check_one_set(self, section: str, name: list[str]) -> None:
        if name and self._sets.setdefault(section, name[0]) != name[0]:
            raise InputError(f"{section} has a second set, {shortened(name[0])}; keep the one that is meant")

    def _bound(self, fields: list[str]) -> None:
        kind, *rest = fields[0].upper(), *fields[1:]
        has_value = kind in _BOUNDS_WITH_VALUE or len(rest) == 3
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT or len(rest) - has_value not in (1, 2):
            raise InputError(f"expected a bound such as 'UP BND x 4', not {shortened(' '.join(fields))}")
        value = _number(rest.pop()) if has_value else 0.0
        name = self._known(rest.pop())
        self._check_one_set("BOUNDS", rest)
        if kind in ("SC", "SI"):
            raise InputError(f"variable {shortened(name)} is semi-continuous, which is not taken")
        variable = self._model.variables[name]
        variable.is_whole |= kind in ("BV", "UI", "LI")
        self._bounded.add(name)
        if kind in ("LO", "LI", "FX", "BV", "FR", "MI"):
            self._has_lower.add(name)
            variable.lower = {"BV": 0.0, "FR": -math.inf, "MI": -math.inf}.get(kind, value)
        if kind in ("UP", "UI", "FX", "BV", "FR", "PL"):
            variable.upper = {"BV": 1.0, "FR": math.inf, "PL": math.inf}.get(kind, value)
            if variable.upper < 0 and name not in self._has_lower:
                variable.lower = -math.inf

    def _product(self, section: str, fields: list[str]) -> None:
        """The objective has x'Qx / 2. QMATRIX lists both halves of Q, and the other sections only one."""
        if len(fields) != 3:
            raise InputError(f"expected two variables and a number, not {shortened(' '.join(fields))}")
        one, other = sorted(map(self._known, fields[:2]))
        self._model.objective[one, other] += _number(fields[2]) / (2 if section == "QMATRIX" or one == other else 1)

    def _known(self, name: str) -> str:
        if name not in self._model.variables:
            raise InputError(f"the variable {shortened(name)} is not in COLUMNS")
        return name

    def _finished(self) -> WrittenModel:
        model = self._model
        if self._objective is not None and self._kinds.get(self._objective) != "N":
            raise InputError(f"OBJNAME is {shortened(self._objective)}, which is not a row of the kind N")
        for name, kind in self._kinds.items():
            row, side, span = model.rows[name], self._sides["RHS"].get(name, 0.0), self._sides["RANGES"].get(name)
            if name == self._objective:
                model.objective.update({**row.terms, (): 0.0 - side})
            elif kind == "E":
                row.lower, row.upper = sorted((side, side + (span or 0.0)))
            elif kind == "L":
                row.lower, row.upper = None if span is None else side - abs(span), side
            elif kind == "G":
                row.lower, row.upper = side, None if span is None else side + abs(span)
        for name, variable in model.variables.items():
            if variable.is_whole and name not in self._bounded:  # a bit, as OR-Tools also reads it
                variable.upper = 1.0
        return model


def _number(text: str) -> float:
    if not _NUMBER.fullmatch(text):
        raise InputError(f"expected a number, not {shortened(text)}")
    value = float(text.lower().replace("d", "e"))
    return math.copysign(math.inf, value) if abs(value) >= _INFINITE else value
