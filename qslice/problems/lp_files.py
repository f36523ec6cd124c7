"""The LP format of CPLEX, as Gurobi, SCIP, HiGHS, dimod, PuLP and Pyomo also write it.

dimod's reader is not used: it names no line, refuses names such as x[1,2], and reads any prose as an empty model.
"""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from qslice.core.errors import InputError
from qslice.core.validation import shortened
from qslice.problems.written import Row, Terms, Variable, WrittenModel

_HEADINGS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|s\.t\.|st\.?|lazy\s+constraints|user\s+cuts",
    "other": r"general\s+constraints|gen\s*cons|pwlobj|sos",
    "bounds": r"bounds?",
    "binary": r"bin(?:ary|aries)?",
    "general": r"gen(?:erals?)?|integers?",
    "semicontinuous": r"semi-continuous|semis?",
    "end": r"end",
}
# A heading opens a line. Before a colon or a relation, the same word is a name.
_HEADING = re.compile(
    rf"\s*(?:{'|'.join(f'(?P<{kind}>{words})' for kind, words in _HEADINGS.items())})(?!\S)(?!\s*[:<>=])", re.IGNORECASE
)
_LETTER = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    rf"(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|(?:inf(?:inity)?|nan)(?!{_LETTER}|\[))"
    r"|(?P<relation><=|=<|>=|=>|==?|<|>)"
    r"|(?P<mark>->|[-+*^:\[\]/])"
    rf"|(?P<name>{_LETTER}(?:{_LETTER}|\[[^\s\[\]]*\])*)",
    re.IGNORECASE | re.ASCII,
)
_LABEL = re.compile(r"\s*([^\s:]+)\s*:")  # this may hold signs, or start with a digit
_COMMENT = re.compile(r"\\\*.*?\*\\|\\.*")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def read_lp(text: str) -> WrittenModel:
    reader = _Reader(_tokens(text))
    try:
        return reader.read()
    except InputError as error:
        raise InputError(f"line {reader.last.line}: {error}") from None


def _tokens(text: str) -> Iterator[_Token]:
    number = 1
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        rest = _COMMENT.sub(" ", line) if "\\" in line else line
        if heading := _HEADING.match(rest):
            yield _Token("heading", str(heading.lastgroup), number)
            rest = rest[heading.end() :]
        if label := _LABEL.match(rest):
            yield from (_Token("name", label[1], number), _Token("mark", ":", number))
            rest = rest[label.end() :]
        for found in _TOKEN.finditer(rest):
            yield _Token(str(found.lastgroup), found[0], number)
    while True:
        yield _Token("heading", "", number)


class _Reader:
    def __init__(self, tokens: Iterator[_Token]) -> None:
        self._tokens, self._model = tokens, WrittenModel()
        self._next, self._after = next(tokens), next(tokens)
        self.last = self._next
        self._bits: list[Variable] = []

    def read(self) -> WrittenModel:
        if self._next[:2] not in (("heading", "minimize"), ("heading", "maximize")):
            raise self._unexpected("Minimize or Maximize, with which a file in CPLEX's LP format begins")
        self._model.maximize = self._take().text == "maximize"
        self._label()
        self._model.objective = self._sum()
        while (section := self._expect("heading", "+, − or the next section").text) != "end":
            if not section:
                raise InputError("the file stops before its End, so it may be cut short")
            if section in ("minimize", "maximize"):
                raise InputError("this is a second objective; only one is taken")
            while self._next.kind != "heading":
                self._entry(section)
        for bit in self._bits:
            bit.lower, bit.upper = max(bit.lower, 0), min(bit.upper, 1)
        return self._model

    def _entry(self, section: str) -> None:
        if section == "constraints":
            self._constraint()
        elif section == "bounds":
            self._bound()
        elif section == "other":
            raise InputError(f"constraint {shortened(self._take().text)} is not linear; only linear ones are taken")
        elif section == "semicontinuous":
            raise InputError(f"variable {shortened(self._take().text)} is semi-continuous, which is not taken")
        else:
            variable = self._model.variables[self._variable()]
            variable.is_whole = True
            if section == "binary":
                self._bits.append(variable)

    def _constraint(self) -> None:
        """One without a name is labelled by its number, from 1."""
        label: Hashable = self._label() or len(self._model.rows) + 1
        row = Row(self._sum())
        relation = self._expect("relation", "+, −, <=, >= or =").text
        if set(row.terms) == {()} and self._sum_follows():  # a range: 1 <= x + y <= 2
            _limit(row, _reversed(relation), row.terms[()])
            row.terms = self._sum()
            relation = self._expect("relation", "<= or >=").text
        _limit(row, relation, self._number())
        if self._next.text == "->":
            raise InputError(f"constraint {shortened(label)} is an indicator; only linear ones are taken")
        if self._next.kind != "heading" and self._next.line == self.last.line and self._after.text != ":":
            raise self._unexpected("the end of the constraint, as only a number may stand on its right")
        self._model.add_row(label, row)

    def _sum_follows(self) -> bool:
        signed = self._next.text in "+-"
        term = self._after if signed else self._next
        return signed or term.kind == "name" or (self._after.kind == "name" and self._after.line == term.line)

    def _bound(self) -> None:
        before = None
        if self._next.kind != "name":
            before = self._number(), _reversed(self._expect("relation", "<=, >= or =").text)
        variable = self._model.variables[self._variable()]
        if before:
            _limit(variable, before[1], before[0])
        if not before and self._next.text.lower() == "free":
            self._take()
            variable.lower, variable.upper = -math.inf, math.inf
        elif not before or self._next.kind == "relation":
            _limit(variable, self._expect("relation", "<=, >=, = or free").text, self._number())

    def _sum(self) -> Terms:
        terms: Terms = defaultdict(float)
        is_first = True
        while self._next.text in ("+", "-") or (
            is_first and (self._next.kind in ("number", "name") or self._next.text == "[")
        ):
            is_first, sign = False, self._sign()
            if self._takes("["):
                inner = self._sum()
                if not self._takes("]"):
                    raise self._unexpected("+, − or ]")
                divisor = self._number() if self._takes("/") else 1.0
                if not divisor:
                    raise InputError("divides by 0")
                for names, coefficient in inner.items():
                    terms[names] += sign * coefficient / divisor
            elif self._next.kind == "number":
                coefficient = sign * float(self._take().text)
                is_product = self._next.kind == "name" or self._takes("*")
                terms[self._product() if is_product else ()] += coefficient
            else:
                terms[self._product()] += sign
        return terms

    def _product(self) -> tuple[str, ...]:
        name = self._variable()
        if self._takes("*"):
            return tuple(sorted((name, self._variable())))
        if not self._takes("^"):
            return (name,)
        if self._number() != 2:
            raise InputError(f"variable {shortened(name)} has a power other than 2")
        return name, name

    def _variable(self) -> str:
        name = self._expect("name", "a variable").text
        self._model.variables[name]  # the variables keep the order in which they first appear
        return name

    def _label(self) -> str | None:
        if self._after.text != ":" or self._next.kind == "heading":
            return None
        label = self._take().text
        self._take()
        return label

    def _number(self) -> float:
        return self._sign() * float(self._expect("number", "a number").text)

    def _sign(self) -> float:
        sign = 1.0
        while self._next.text in ("+", "-"):
            sign *= -1 if self._take().text == "-" else 1
        return sign

    def _take(self) -> _Token:
        self.last, self._next, self._after = self._next, self._after, next(self._tokens)
        return self.last

    def _takes(self, mark: str) -> bool:
        return self._next.text == mark and bool(self._take())

    def _expect(self, kind: str, words: str) -> _Token:
        if self._next.kind != kind:
            raise self._unexpected(words)
        return self._take()

    def _unexpected(self, words: str) -> InputError:
        found = self._take()
        what = shortened(found.text) if found.kind != "heading" else "the end of the section"
        return InputError(f"expected {words}, not {what if found.text else 'the end of the file'}")


def _limit(target: Row | Variable, relation: str, value: float) -> None:
    if ">" not in relation:
        target.upper = value
    if "<" not in relation:
        target.lower = value


def _reversed(relation: str) -> str:
    return relation.translate(str.maketrans("<>", "><"))
