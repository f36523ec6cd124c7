"""A constrained problem as users see it."""

import hashlib
import json
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import dimod
import numpy as np
from scipy import sparse

from qslice.core import limits
from qslice.core.errors import InputError, describe_failure
from qslice.core.labels import label_from_json, label_to_json
from qslice.core.validation import check_format, shortened
from qslice.problems.dimod_models import Families, checked_model, model_of_cqm, model_of_qubos
from qslice.problems.interface import CONSTRAINED
from qslice.qubo.forms import Forms
from qslice.qubo.model import AT_LEAST, AT_MOST, EQUAL, QUBO, Model

PROBLEM_FORMAT = 1


class ConstrainedProblem:
    """A quadratic objective over bits, spins and bounded integers, with named constraints. It is immutable.

    Make one with `from_cqm`, `from_pyqubo`, `from_qubos` or `qslice.load`. It then stands wherever a Scenario does.

    Attributes:
        name: What results and tables call it.

    Example:
        >>> import dimod, qslice
        >>> x, y, z = dimod.Binaries("xyz")
        >>> cqm = dimod.CQM()
        >>> cqm.set_objective(6 * x + 5 * y + 4 * z)
        >>> _ = cqm.add_constraint(3 * x + 2 * y + 2 * z <= 4, label="weight")
        >>> problem = qslice.ConstrainedProblem.from_cqm(cqm, name="knapsack", maximize=True)
        >>> result = qslice.solve(problem, "neal", seed=1)
        >>> result.objective, result.solution
        (9.0, {'x': 0, 'y': 1, 'z': 1})
    """

    kind: ClassVar[str] = CONSTRAINED

    def __init__(self, model: Model, name: str | None = None) -> None:
        if not isinstance(model, Model):
            raise InputError("make a ConstrainedProblem with from_cqm, from_pyqubo, from_qubos or qslice.load")
        name = "problem" if name is None else name
        if (
            not (isinstance(name, str) and name.strip() and name.isprintable())
            or len(name) > limits.MAX_NAME_CHARACTERS
        ):
            raise InputError(f"name: should be one short line of text, not {shortened(name)}")
        self._model, self.name = model, name

    @classmethod
    def from_cqm(
        cls, cqm: dimod.CQM, name: str | None = None, *, families: Families = None, maximize: bool = False
    ) -> Self:
        """From a dimod model with linear, hard constraints. Raises InputError, naming what cannot be taken.

        Args:
            cqm: A `dimod.ConstrainedQuadraticModel`. Later changes to it have no effect on the problem.
            name: What results and tables call it.
            families: Which constraints share a weight: `{family: [labels]}`, or a function from a label to its
                family. By default that is the label up to its first bracket, or without its trailing digits.
            maximize: Seek the greatest objective, and not the least.

        Example:
            >>> import dimod, qslice
            >>> cqm = dimod.CQM()
            >>> _ = cqm.add_discrete("ab", label="pick[0]"), cqm.add_discrete("cd", label="pick[1]")
            >>> qslice.ConstrainedProblem.from_cqm(cqm).families
            {'pick': ['pick[0]', 'pick[1]']}
        """
        return cls(model_of_cqm(cqm, maximize, families), name)

    @classmethod
    def from_pyqubo(
        cls,
        hamiltonian: Any,
        feed_dict: Mapping[str, float] | None = None,
        name: str | None = None,
        *,
        families: Families = None,
        maximize: bool = False,
    ) -> Self:
        """From PyQUBO. The cost is what lies outside every `Constraint`, and the weights written there are dropped.

        Args:
            hamiltonian: An expression of degree two, or a compiled model, which is slower to read. Each `Constraint`
                is 0 where it holds, and positive elsewhere.
            feed_dict: The values of the placeholders that are more than a constraint's weight.
            name: What results and tables call it.
            families: As for `from_cqm`.
            maximize: Seek the greatest cost, and not the least.

        Example:
            >>> import pyqubo, qslice
            >>> x, y = pyqubo.Binary("x"), pyqubo.Binary("y")
            >>> one = pyqubo.Constraint((x + y - 1) ** 2, "one")
            >>> problem = qslice.ConstrainedProblem.from_pyqubo(2 * x + y + pyqubo.Placeholder("w") * one)
            >>> qslice.solve(problem, "neal", seed=1).solution
            {'x': 0, 'y': 1}
        """
        from qslice.problems.pyqubo_models.split import model_of_pyqubo

        return cls(model_of_pyqubo(hamiltonian, feed_dict, maximize, families), name)

    @classmethod
    def from_qubos(
        cls,
        cost: dimod.BQM,
        constraints: Mapping[Any, dimod.BQM] | dimod.BQM,
        name: str | None = None,
        *,
        families: Families = None,
        maximize: bool = False,
    ) -> Self:
        """From a cost and penalties. Each penalty is 0 where its constraint holds, and positive elsewhere.

        Args:
            cost: The objective, as a dimod BQM.
            constraints: `{label: BQM}`, or one BQM, which is then labelled "constraint". Mind their offsets.
            name: What results and tables call it.
            families: As for `from_cqm`.
            maximize: Seek the greatest objective, and not the least.

        Example:
            >>> import dimod, qslice
            >>> x, y = dimod.Binaries("xy")
            >>> problem = qslice.ConstrainedProblem.from_qubos(2 * x + y, {"one": (x + y - 1) ** 2})
            >>> qslice.score(problem, {"x": 0, "y": 1}).objective
            1.0
        """
        named = constraints if isinstance(constraints, Mapping) else {"constraint": constraints}
        return cls(model_of_qubos(cost, named, maximize, families), name)

    @property
    def variables(self) -> tuple[Hashable, ...]:
        """The labels of the model's own variables."""
        return self._model.variables

    @property
    def maximize(self) -> bool:
        """Whether the greatest objective is sought."""
        return self._model.maximize

    @property
    def families(self) -> dict[str, list[Hashable]]:
        """The labels of the constraints in each family. A family's constraints share a penalty weight."""
        members: dict[str, list[Hashable]] = {name: [] for name in self._model.families}
        for label, family in zip(self._model.labels, self._model.family.tolist(), strict=True):
            members[self._model.families[family]].append(label)
        return members

    def __repr__(self) -> str:
        sizes = f"{len(self.variables):,} variables, {len(self._model.labels):,} constraints"
        return f"<ConstrainedProblem {self.name!r}: {sizes}>"

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(json.dumps(self.to_dict()).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ConstrainedProblem) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON. A label that is not text, a number or a tuple of those becomes text.

        Example:
            >>> import dimod, qslice
            >>> problem = qslice.ConstrainedProblem.from_qubos(dimod.Binary("x"), {})
            >>> problem.to_dict()["variables"]
            ['x']
        """
        model = self._model
        return {
            "format": PROBLEM_FORMAT,
            "kind": CONSTRAINED,
            "name": self.name,
            "maximize": model.maximize,
            "variables": list(map(label_to_json, model.variables)),
            **{name: getattr(model, name).tolist() for name in ("lower", "upper", "is_spin")},
            "objective": _plain_forms(model.objective),
            "labels": list(map(label_to_json, model.labels)),
            "constraints": _plain_forms(model.constraints),
            "senses": model.senses.tolist(),
            "families": [model.families[family] for family in model.family],
            "is_discrete": model.is_discrete.tolist(),
        }

    @classmethod
    def from_dict(cls, data: Any) -> Self:
        """The reverse of `to_dict`. Raises InputError.

        Args:
            data: What `to_dict` gave.

        Example:
            >>> import dimod, qslice
            >>> problem = qslice.ConstrainedProblem.from_qubos(dimod.Binary("x"), {})
            >>> qslice.ConstrainedProblem.from_dict(problem.to_dict()) == problem
            True
        """
        check_format(data, "problem", PROBLEM_FORMAT)
        try:
            variables, labels = (tuple(map(label_from_json, data[key])) for key in ("variables", "labels"))
            domains = [np.array(data[key], dtype=kind).reshape(len(variables)) for key, kind in _DOMAINS]
            objective, constraints = (_forms_of(data[key], len(variables)) for key in ("objective", "constraints"))
            families = dict(zip(labels, data["families"], strict=True))
            discrete = [label for label, marked in zip(labels, data["is_discrete"], strict=True) if marked]
            senses = data["senses"]
            if (len(objective), len(constraints), len(senses)) != (1, len(labels), len(labels)):
                raise ValueError("its parts differ in length")
            if not {EQUAL, AT_MOST, AT_LEAST, QUBO}.issuperset(senses):
                raise ValueError("a constraint has an unknown sense")
            parts = objective, data["maximize"], labels, constraints, senses, families.get, discrete
            return cls(checked_model(variables, tuple(domains), *parts), data["name"])  # type: ignore[arg-type]
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"is not a constrained problem as qslice saves one: {describe_failure(error)}") from None


_DOMAINS = (("lower", float), ("upper", float), ("is_spin", bool))


def model_of(problem: ConstrainedProblem) -> Model:
    """Its arrays, which are no part of the public interface."""
    return problem._model


def _plain_forms(forms: Forms) -> dict[str, list[Any]]:
    linear = forms.linear.tocoo()
    return {
        "offset": forms.offset.tolist(),
        "linear": [part.tolist() for part in (linear.row, linear.col, linear.data)],
        "quadratic": [part.tolist() for part in (forms.owner, forms.first, forms.second, forms.coupling)],
    }


def _forms_of(plain: Mapping[str, Any], num_variables: int) -> Forms:
    offset, (*places, values) = np.array(plain["offset"], dtype=float).reshape(-1), plain["linear"]
    rows, columns = np.array(places, dtype=np.int64)
    linear = sparse.csr_array((np.array(values, dtype=float), (rows, columns)), shape=(len(offset), num_variables))
    *ends, couplings = plain["quadratic"]
    owner, first, second = np.array(ends, dtype=np.int64)
    np.ravel_multi_index(
        (owner, first, second), (max(1, len(offset)), *[max(1, num_variables)] * 2)
    )  # raises if outside
    return Forms(offset, linear, owner, first, second, np.array(couplings, dtype=float).reshape(len(owner)))
