"""dimod's models as arrays, with the checks that name a variable or a constraint which qslice cannot take."""

import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dimod
import numpy as np
from scipy import sparse

from qslice.core.errors import InputError, unknown
from qslice.core.labels import label_text
from qslice.core.validation import shortened
from qslice.options.penalty import OTHER_FAMILIES
from qslice.qubo.forms import Forms
from qslice.qubo.model import EQUAL, QUBO, Model, default_families

Families = Mapping[str, Iterable[Hashable]] | Callable[[Any], str] | None
_LARGEST_BOUND = 2**52  # dimod marks an integer without a bound by 2⁵³ − 1
_DESCENTS = 16
_DRAWN_LABEL = re.compile("c[0-9a-f]{6}")


def model_of_cqm(cqm: dimod.CQM, maximize: bool, families: Families) -> Model:
    if not isinstance(cqm, dimod.CQM):
        raise InputError(f"expected a dimod.ConstrainedQuadraticModel, not {type(cqm).__name__}")
    variables = tuple(cqm.variables)
    index = {variable: number for number, variable in enumerate(variables)}
    lower, upper = np.array([_bounds(cqm, variable) for variable in variables], dtype=float).reshape(-1, 2).T
    columns: list[int] = []
    coefficients: list[float] = []
    starts, offsets, senses = [0], [], []
    for label, constraint in cqm.constraints.items():
        lhs = constraint.lhs
        if lhs.is_soft():
            raise InputError(f"constraint {shortened(label)} is soft; add it to the objective, or make it hard")
        if not lhs.is_linear() and any(bias for *_, bias in lhs.iter_quadratic()):
            raise InputError(quadratic_refusal(label))
        for variable, bias in lhs.iter_linear():
            columns.append(index[variable])
            coefficients.append(bias)
        starts.append(len(columns))
        offsets.append(lhs.offset - constraint.rhs)
        senses.append(constraint.sense.value)
    matrix = sparse.csr_array((np.array(coefficients, dtype=float), columns, starts), shape=(len(senses), len(index)))
    matrix.sort_indices()
    matrix.eliminate_zeros()
    numbered = _numbers_for_random_labels(list(cqm.constraints))
    labels = tuple(numbered.get(label, label) for label in cqm.constraints)
    family = dict(zip(labels, _family_names(list(cqm.constraints), senses, families, numbered), strict=True))
    return checked_model(
        variables,
        (lower, upper, np.array([cqm.vartype(variable) is dimod.SPIN for variable in variables], dtype=bool)),
        _form(cqm.objective, index),
        maximize,
        labels,
        Forms.of_sums(matrix, np.array(offsets)),
        senses,
        family.__getitem__,
        discrete={numbered.get(label, label) for label in cqm.discrete},
    )


def _numbers_for_random_labels(labels: Sequence[Hashable]) -> dict[Hashable, Hashable]:
    """dimod draws a label for an unnamed constraint. Its number, from 1, keeps the problem the same in every run."""
    drawn = {label: number for number, label in enumerate(labels, 1) if _DRAWN_LABEL.fullmatch(str(label))}
    digits = [int(str(label)[1:]) for label in drawn if str(label)[1:].isdigit()]
    if len(digits) == len(drawn) > 1 and max(digits) - min(digits) < len(labels):  # c000001, c000002: someone's own
        return {}
    taken = set(labels)
    return {label: f"({number})" if number in taken else number for label, number in drawn.items()}


def _bounds(cqm: dimod.CQM, variable: Hashable) -> tuple[float, float]:
    lower, upper = float(cqm.lower_bound(variable)), float(cqm.upper_bound(variable))
    return whole_bounds(variable, lower, upper, cqm.vartype(variable) is not dimod.REAL)


def quadratic_refusal(label: Hashable) -> str:
    return (
        f"constraint {shortened(label)} is quadratic; only linear ones are taken. "
        "A QUBO that is 0 where it holds and positive elsewhere can be given to from_qubos"
    )


def whole_bounds(variable: Hashable, lower: float, upper: float, is_whole: bool) -> tuple[float, float]:
    """Raises InputError for a variable that does not take a finite number of whole values."""
    if not is_whole and not (lower == upper and lower % 1 == 0):  # that is only a constant
        raise InputError(
            f"variable {shortened(variable)} is continuous; only bits, spins and bounded integers are taken"
        )
    if not (abs(lower) < _LARGEST_BOUND and abs(upper) < _LARGEST_BOUND):
        side = "lower" if abs(upper) < _LARGEST_BOUND else "upper"
        raise InputError(f"variable {shortened(variable)} is unbounded; give it a finite {side} bound")
    if math.ceil(lower) > math.floor(upper):
        raise InputError(f"variable {shortened(variable)} has no whole value from {lower:g} to {upper:g}")
    return math.ceil(lower), math.floor(upper)


def model_of_qubos(
    cost: dimod.BQM, constraints: Mapping[Hashable, dimod.BQM], maximize: bool, families: Families
) -> Model:
    """A variable is a bit or a spin as in the first model that has it."""
    named = {"cost": cost} | {f"constraint {shortened(label)}": bqm for label, bqm in constraints.items()}
    is_spin: dict[Hashable, bool] = {}
    for name, bqm in named.items():
        if not isinstance(bqm, dimod.BQM):
            raise InputError(f"{name}: should be a dimod.BinaryQuadraticModel, not {type(bqm).__name__}")
        for variable in bqm.variables:
            is_spin.setdefault(variable, bqm.vartype is dimod.SPIN)
    index = {variable: number for number, variable in enumerate(is_spin)}
    spins = np.array(list(is_spin.values()), dtype=bool)
    objective, *forms = (_form(_in_vartypes(bqm, is_spin), index) for bqm in (cost, *constraints.values()))
    none = Forms.of_sums(sparse.csr_array((0, len(index))), np.zeros(0))
    domains = np.where(spins, -1.0, 0.0), np.ones(len(spins)), spins
    senses = [QUBO] * len(forms)
    model = checked_model(
        tuple(index), domains, objective, maximize, tuple(constraints), Forms.stacked([none, *forms]), senses, families
    )
    for number, bqm in enumerate(constraints.values()):
        _check_reaches_zero(model, number, bqm)
    return model


def _in_vartypes(bqm: dimod.BQM, is_spin: Mapping[Hashable, bool]) -> Any:
    others = [variable for variable in bqm.variables if is_spin[variable] != (bqm.vartype is dimod.SPIN)]
    if len(others) in (0, bqm.num_variables):
        return bqm.change_vartype(dimod.BINARY if bqm.vartype is dimod.SPIN else dimod.SPIN, False) if others else bqm
    raise InputError(f"variable {shortened(others[0])} is a bit in one model and a spin in another")


def _check_reaches_zero(model: Model, constraint: int, bqm: dimod.BQM) -> None:
    """A few descents catch a missing constant. The least value is not sought: that is as hard as the problem."""
    from dwave.samplers import SteepestDescentSolver

    binary, tolerance = bqm.change_vartype(dimod.BINARY, inplace=False), model.tolerances[constraint] + 1e-12
    linear, (*_, couplings), offset = binary.to_numpy_vectors()
    if offset + linear.clip(max=0).sum() + couplings.clip(max=0).sum() > tolerance:
        raise InputError(f"{model.describe(constraint)} can never hold: its QUBO is always positive")
    if offset >= 0 and (linear >= 0).all() and (couplings >= 0).all():
        return
    least = SteepestDescentSolver().sample(binary, _DESCENTS, seed=0).record.energy.min() if len(linear) else offset
    if least < -tolerance:
        raise InputError(model.describe_negative(constraint, least))


def _form(model: Any, index: Mapping[Hashable, int]) -> Forms:
    """Of a BQM, or of a CQM's objective."""
    own = np.array([index[variable] for variable in model.variables], dtype=np.int64)
    if isinstance(model, dimod.BQM):
        linear, (first, second, couplings), _ = model.to_numpy_vectors(list(model.variables))
        first, second = own[first], own[second]
    else:
        linear = np.array([model.get_linear(variable) for variable in model.variables])
        terms = ((index[one], index[other], bias) for one, other, bias in model.iter_quadratic())
        table = np.fromiter(terms, dtype="i4,i4,f8", count=model.num_interactions)
        first, second, couplings = table["f0"], table["f1"], table["f2"]
    matrix = sparse.csr_array((linear.astype(float), (np.zeros(len(own), dtype=np.int64), own)), shape=(1, len(index)))
    matrix.eliminate_zeros()
    kept = couplings != 0
    pairs = first[kept], second[kept], couplings[kept].astype(float)
    return Forms(np.array([float(model.offset)]), matrix, np.zeros(kept.sum(), dtype=np.int32), *pairs)


def checked_model(
    variables: tuple[Hashable, ...],
    domains: tuple[Any, Any, Any],
    objective: Forms,
    maximize: bool,
    labels: tuple[Hashable, ...],
    constraints: Forms,
    senses: Sequence[str],
    families: Families,
    discrete: Iterable[Hashable] = (),
) -> Model:
    """`domains` are the variables' lower bounds, their upper bounds, and which are spins. Raises InputError."""
    if not isinstance(maximize, bool | np.bool_):
        raise InputError(f"maximize: should be True or False, not {shortened(maximize)}")
    for text, count in Counter(map(label_text, variables)).items():
        if count > 1:
            raise InputError(f"two variables are both written {shortened(text)}, which a result could not tell apart")
    names = _family_names(labels, senses, families, {})
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    family = np.array([numbers[name] for name in names], dtype=np.int64)
    kinds, is_discrete = np.array(senses, dtype="U4"), np.zeros(len(labels), dtype=bool)
    model = Model(
        variables, *domains, objective, bool(maximize), labels, constraints, kinds, tuple(numbers), family, is_discrete
    )
    _check_finite(model, objective, lambda _: "the objective")
    _check_finite(model, constraints, model.describe)
    model.check_each_can_hold()
    marked = set(discrete)
    return replace(model, is_discrete=np.array([label in marked for label in labels], dtype=bool) & (kinds == EQUAL))


def _check_finite(model: Model, forms: Forms, describe: Callable[[int], str]) -> None:
    linear = forms.linear.tocoo()
    for owners, variables, values in (
        (linear.row, linear.col, linear.data),
        (forms.owner, forms.first, forms.coupling),
    ):
        for place in np.flatnonzero(~np.isfinite(values)):
            variable = shortened(model.variables[variables[place]])
            raise InputError(
                f"{describe(owners[place])}: a coefficient of {variable} is {values[place]}, which is not finite"
            )
    for form in np.flatnonzero(~np.isfinite(forms.offset)).tolist():
        raise InputError(f"{describe(form)}: its constant is not finite")


def _family_names(
    labels: Sequence[Hashable], senses: Sequence[str], families: Families, numbered: Mapping[Hashable, Hashable]
) -> list[str]:
    """Constraints that a mapping leaves out keep their default family. A `numbered` one's label says nothing."""
    if callable(families):
        names = [label_text(families(label)) for label in labels]
    elif families is None:
        names = default_families([numbered.get(label, label) for label in labels], senses)
    elif isinstance(families, Mapping):
        given: dict[Hashable, str] = {}
        known = set(labels)
        for name, members in families.items():
            is_one = (
                isinstance(members, str)
                or not isinstance(members, Iterable)
                or (isinstance(members, tuple) and members in known)
            )
            for label in [members] if is_one else members:
                if label not in known:
                    raise InputError(f"families: {unknown('constraint', label, map(label_text, labels))}")
                if given.setdefault(label, name) != name:
                    raise InputError(f"families: constraint {shortened(label)} is in both {given[label]} and {name}")
        others = [(label, sense) for label, sense in zip(labels, senses, strict=True) if label not in given]
        defaults = iter(
            default_families([numbered.get(label, label) for label, _ in others], [sense for _, sense in others])
        )
        names = [label_text(given[label]) if label in given else next(defaults) for label in labels]
    else:
        raise InputError(
            f"families: should map names to constraints' labels, or be a function, not {shortened(families)}"
        )
    if OTHER_FAMILIES in names or "" in names:
        raise InputError(f"families: a family cannot be called {OTHER_FAMILIES!r}, or have no name")
    return names
