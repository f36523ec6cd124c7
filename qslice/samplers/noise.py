"""An imperfect machine: coefficients that are rounded, or that carry an analogue error, in front of any sampler."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import dimod
import numpy as np

from qslice.core.arrays import Floats
from qslice.core.errors import InputError
from qslice.samplers.backend import Backend, Request, sampler_parameters
from qslice.samplers.vector.model import Constraint, read_sums

_H_LIMIT, _J_LIMIT = 2.0, 1.0
_FEWEST_BITS, _MOST_BITS = 2, 64


def as_programmed(values: Floats, limit: float, noise: float, bits: int | None, rng: np.random.Generator) -> Floats:
    """What a machine whose range is ±`limit` makes of `values`: it rounds them, and then errs by `noise`."""
    if bits is not None:
        step = limit / (2.0 ** (bits - 1) - 1)
        values = np.round(values / step) * step
    return values + rng.normal(0, noise, len(values))


class NoiseComposite(dimod.ComposedSampler):  # type: ignore[misc]
    """A dimod composite that hands its child a model with the errors of an imperfect machine.

    The Ising form of the model is scaled until some |J| reaches 1 or some |h| reaches 2. Every h, and every J that is
    not 0, is then rounded to `bits` and given an error of deviation `noise`, drawn anew in each call. The model is
    scaled back, so temperatures keep their meaning. The energies that are returned are those of the true model.

    Args:
        child: Any dimod sampler.
        noise: The standard deviation of the Gaussian error, in the units in which J reaches 1.
        bits: Round to a signed number of this many bits, which has 2^bits − 1 evenly spaced values from −1 to 1 for J
            and from −2 to 2 for h. By default nothing is rounded.

    Example:
        With three bits, a field of a hundredth of the largest is lost, so both of its values seem as good.

        >>> import dimod, qslice
        >>> bqm = dimod.BQM.from_ising({"strong": 100, "weak": 1}, {})
        >>> sampler = qslice.NoiseComposite(qslice.VectorSampler(), bits=3)
        >>> reads = sampler.sample(bqm, num_reads=64, beta_range=(0.01, 10), seed=1)
        >>> sorted(set(reads.record.energy.tolist()))
        [-101.0, -99.0]
    """

    def __init__(self, child: dimod.Sampler, noise: float = 0.0, bits: int | None = None) -> None:
        if isinstance(noise, bool) or not isinstance(noise, Real) or not 0 <= float(noise) < math.inf:
            raise InputError(f"noise: should be a finite number from 0, not {noise!r}")
        if bits is not None and not (isinstance(bits, Integral) and _FEWEST_BITS <= int(bits) <= _MOST_BITS):
            raise InputError(f"bits: should be a whole number from {_FEWEST_BITS} to {_MOST_BITS}, not {bits!r}")
        self._child: dimod.Sampler = child
        self._noise: float = float(noise)
        self._bits: int | None = bits
        self._child_takes: list[str] = sampler_parameters(child)

    @property
    def children(self) -> list[dimod.Sampler]:
        return [self._child]

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = (name for name in (*self._child_takes, "seed", "constraints") if name != "inequalities")
        return {name: [] for name in names}

    @property
    def properties(self) -> dict[str, Any]:
        return {"noise": self._noise, "bits": self._bits, "child_properties": self._child.properties}

    def sample(
        self,
        bqm: dimod.BQM,
        *,
        seed: int | None = None,
        constraints: Iterable[Constraint] | None = None,
        **parameters: Any,
    ) -> dimod.SampleSet:
        """Program the imperfect machine once, and sample what it then holds.

        Args:
            bqm: The true model.
            seed: Of the errors, and of the child if it takes one.
            constraints: Squared sums that are given apart, as for `VectorSampler`. A machine holds only fields and
                couplings, so they are expanded into the model first.
            **parameters: For the child.

        Example:
            >>> import dimod, qslice
            >>> sampler = qslice.NoiseComposite(dimod.ExactSolver(), noise=0.05)
            >>> one_of_two = ({"a": 1, "b": 1}, 5, -1)
            >>> reads = sampler.sample(dimod.BQM({"a": 1, "b": 2}, {}, 0, "BINARY"), constraints=[one_of_two], seed=1)
            >>> float(reads.first.energy)
            1.0
        """
        if parameters.pop("inequalities", None):
            raise InputError("inequalities: an imperfect machine holds only fields and couplings; use slack bits")
        if constraints is not None:
            bqm = _expanded(bqm, constraints)
        if seed is not None and "seed" in self._child_takes:
            parameters["seed"] = seed
        return _with_true_energies(
            self._child.sample(_imperfect(bqm, self._noise, self._bits, seed), **parameters), bqm
        )


def sample_imperfectly(backend: Backend, noise: float, bits: int | None, request: Request) -> dimod.SampleSet | None:
    """What `NoiseComposite` does for a sampler, for a back end, which may call its sampler in a way of its own."""
    reads = backend.sample(replace(request, model=_imperfect(request.bqm, noise, bits, request.seed)))
    return None if reads is None else _with_true_energies(reads, request.bqm)


def _imperfect(bqm: dimod.BQM, noise: float, bits: int | None, seed: int | None) -> dimod.BQM:
    labels = list(bqm.variables)
    h, (first, second, j), offset = dimod.BQM(bqm, dtype=np.float64).spin.to_numpy_vectors(labels)
    unit = max(np.abs(h).max(initial=0) / _H_LIMIT, np.abs(j).max(initial=0) / _J_LIMIT)
    if not unit or not (noise or bits):
        return bqm
    rng = np.random.default_rng(None if seed is None else [seed, 1])  # not the draws that the sampler makes of it
    used = j != 0
    h = unit * as_programmed(h / unit, _H_LIMIT, noise, bits, rng)
    j = unit * as_programmed(j[used] / unit, _J_LIMIT, noise, bits, rng)
    model = dimod.BQM.from_numpy_vectors(h, (first[used], second[used], j), offset, "SPIN", variable_order=labels)
    return model.change_vartype(bqm.vartype)


def _with_true_energies(reads: dimod.SampleSet, bqm: dimod.BQM) -> dimod.SampleSet:
    reads = reads.change_vartype(bqm.vartype, inplace=False)
    reads.record["energy"] = bqm.energies(reads)
    return reads


def _expanded(bqm: dimod.BQM, constraints: Iterable[Constraint]) -> dimod.BQM:
    sums, labels = read_sums("constraints", constraints, bqm.variables), list(bqm.variables)
    whole = dimod.BQM(bqm, dtype=np.float64)
    for number, (weight, constant) in enumerate(zip(sums.weight, sums.constant, strict=True)):
        own = range(*np.searchsorted(sums.index, [number, number + 1]))
        terms = [(labels[sums.variable[term]], sums.coefficient[term]) for term in own]
        whole.add_linear_equality_constraint(terms, weight, constant)
    return whole
