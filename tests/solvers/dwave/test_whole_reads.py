"""A constrained problem on a chip: embedded once by a search, in copies, and within the budget."""

import itertools
from pathlib import Path

import dimod
import dwave.graphs
import networkx as nx
import numpy as np
import pytest
from dwave.embedding import verify_embedding

import qslice
from qslice.core.context import RunContext
from qslice.samplers.chip import chained
from qslice.samplers.chip.cliques import Cliques
from qslice.samplers.chip.device import Device
from qslice.samplers.chip.programming import program_copies
from qslice.samplers.chip.shortening import shortened
from qslice.samplers.chip.whole import embed_whole, fill_chip
from qslice.solvers.controls import controls_of

COSTS = np.random.default_rng(1).integers(1, 20, (4, 4))
OPTIMUM = min(COSTS[range(4), order].sum() for order in itertools.permutations(range(4)))


def assignment():
    cqm, x = dimod.CQM(), np.array([[dimod.Binary(f"x{i}{j}") for j in range(4)] for i in range(4)])
    cqm.set_objective(sum(int(cost) * bit for cost, bit in zip(COSTS.flat, x.flat, strict=True)))
    for i in range(4):
        cqm.add_constraint(sum(x[i]) == 1, f"row{i}")
        cqm.add_constraint(sum(x[:, i]) == 1, f"column{i}")
    return cqm


def broken_device(family):
    graph = getattr(dwave.graphs, f"{family}_graph")({"pegasus": 6, "zephyr": 4, "chimera": 10}[family])
    graph.remove_nodes_from(list(graph)[::13])
    graph.remove_edges_from(list(graph.edges)[::97])
    return Device(family, graph)


@pytest.mark.parametrize("family", ["pegasus", "zephyr", "chimera"])
def test_copies_keep_to_working_qubits_share_none_and_each_has_the_qubo_s_energies(family):
    device, rng = broken_device(family), np.random.default_rng(0)
    source = nx.gnp_random_graph(16, 0.3, seed=1)
    source.add_node(16)
    edges, cliques = sorted(source.edges), Cliques(device.graph)
    first, method = embed_whole(17, edges, cliques, device, 0, RunContext())
    assert (method, len(first.qubits) < len(cliques.embedding(17).for_edges(edges).qubits)) == ("minorminer", True)
    copies = fill_chip(first, edges, device, RunContext())
    for copy in copies:
        verify_embedding({v: copy.qubits[copy.variable == v].tolist() for v in source}, source, device.graph)
    qubits = np.concatenate([copy.qubits for copy in copies])
    assert len(set(qubits)) == len(qubits) > 4 * len(first.qubits)

    bqm = dimod.BQM(dict(enumerate(rng.normal(size=17))), {edge: rng.normal() for edge in edges}, 0, "BINARY")
    program, states = program_copies(bqm, copies, device, 1.0), rng.integers(0, 2, (10, len(copies), 17))
    logical = np.array([bqm.energies((read, range(17))).sum() for read in states]) * program.scale
    spins = 2 * states.reshape(10, -1)[:, program.embedding.variable] - 1
    physical = program.bqm().energies((spins, program.embedding.qubits.tolist()))
    assert physical - physical[0] == pytest.approx(logical - logical[0])


def test_the_simulation_embeds_once_for_all_calls_and_repeats_with_the_seed(monkeypatch):
    searches = []
    monkeypatch.setattr(chained, "embed_whole", lambda *given: searches.append(1) or embed_whole(*given))
    result = qslice.solve(assignment(), "embedded", reads=200, sweeps=200, noise=0.015, keep_samples=True)
    sampling = result.sampling
    assert (result.objective, sampling["best_raw_objective"], len(searches)) == (OPTIMUM, OPTIMUM, 1)
    assert (sampling["reads"], len(result.samples), sampling["simulated"]) == (200, 200, True)
    assert len({str(call["weights"]) for call in sampling["weight_history"]}) > 2
    assert sampling["feasible_reads"] > 40
    assert sampling["copies"] > 1
    assert sampling["chain_break_fraction"] < 0.05
    assert [options["reads"] for _, options in controls_of(result)] == [200, 200]
    again = qslice.solve(assignment(), "embedded", reads=200, sweeps=200, noise=0.015, threads=1)
    assert again.sampling == sampling


def test_weak_chains_break_and_given_temperatures_are_kept():
    def run(**options):
        return qslice.solve(assignment(), "embedded", reads=32, sweeps=100, penalty=20, **options).sampling

    assert run(chain_strength=0.05)["chain_break_fraction"] > 0.05 > run(chain_strength=3)["chain_break_fraction"]
    assert run(beta_range=(0.5, 2), chain_strength=3)["beta_range"] == [0.5, 2]


@pytest.mark.parametrize(
    "options",
    [
        {"reads": 320},
        {"reads": 101, "penalty": 20},
        {"reads": 64, "gauges": 3},
        {"budget": 0.1},
        {"reads": 96, "reverse": 0.4, "penalty": 20},
    ],
)
def test_qpu_reuses_its_qubits_as_the_dry_run_foretells(service, options):
    planned = qslice.dry_run(assignment(), "qpu", **options)
    assert not service.posts
    result = qslice.solve(assignment(), "qpu", **options)
    sampling, models = result.sampling, [problem["model"] for problem in service.problems]
    assert (result.objective, sampling["reads"]) == (OPTIMUM, planned["reads"])
    assert len(models) == planned["problems"] == planned["whole_problems"]
    assert sampling["access_time_s"] <= planned["access_time_s"] <= planned["budget_s"]
    assert all(set(model.variables) == set(models[0].variables) for model in models)
    assert (
        nx.number_connected_components(nx.Graph([pair for pair, j in models[0].quadratic.items() if j]))
        == planned["copies"]
        > 1
    )
    anneals = sum(problem["params"]["num_reads"] for problem in service.problems)
    assert anneals == sampling["anneals"] < sampling["reads"] <= anneals * sampling["copies"]
    assert len(models[0]) == planned["qubits"] == sampling["max_qubits"]


@pytest.mark.parametrize(("size", "density"), [(200, 1), (600, 0.001), (120, 0.04)])
def test_a_model_that_does_not_embed_exits_2_and_costs_nothing(cli, service, size, density):
    service.qpu["couplers"] = service.qpu["couplers"][:: 1 if density == 1 else 5]
    cqm = dimod.CQM.from_bqm(dimod.generators.gnp_random_bqm(size, density, "BINARY", random_state=0))
    Path("large.cqm").write_bytes(cqm.to_file().read())
    for flags in ((), ("--dry-run",)):
        outcome = cli("solve", "large.cqm", "--solver", "qpu", *flags)
        assert (outcome.status, "does not embed on Loopback_system" in outcome.err, service.posts) == (2, True, 0)


def test_embed_shows_the_chains_that_a_run_uses_and_why_there_are_none(cli):
    Path("model.cqm").write_bytes(assignment().to_file().read())
    found = cli("embed", "model.cqm", "--topology", "pegasus", "--json").json
    planned = cli("solve", "model.cqm", "--solver", "qpu", "--dry-run", "--json").json
    (device,) = found["devices"]
    assert (found["variables"], found["couplings"], device["moves"]) == (16, 48, None)
    assert device["whole"]["qubits"] == planned["qubits_per_copy"]
    assert all(device["whole"][key] == planned[key] for key in ("copies", "reads", "problems", "access_time_s"))
    assert "the whole QUBO fits" in cli("embed", "model.cqm", "--topology", "zephyr").out
    assert "copies       up to" in cli("solve", "model.cqm", "--solver", "qpu", "--dry-run").out
    dense = dimod.CQM.from_bqm(dimod.generators.gnp_random_bqm(200, 1, "BINARY", random_state=0))
    (device,) = qslice.embed(dense, topology="pegasus")["devices"]
    assert (device["embedded"], "larger than any clique" in device["reason"]) == (False, True)


@pytest.mark.parametrize("family", ["pegasus", "zephyr", "chimera"])
def test_annealing_shortens_a_clique_s_chains_and_keeps_them_valid(family):
    device, source = broken_device(family), nx.gnp_random_graph(14, 0.3, seed=2)
    edges = sorted(source.edges)
    before = Cliques(device.graph).embedding(14).for_edges(edges)
    area = device.part(np.array(sorted({near for qubit in before.qubits for near in (qubit, *device.graph[qubit])})))
    after, again = (shortened(before, edges, area, 1, RunContext()) for _ in range(2))
    verify_embedding({v: after.qubits[after.variable == v].tolist() for v in source}, source, device.graph)
    assert len(after.qubits) < 0.8 * len(before.qubits)
    assert after.qubits.tolist() == again.qubits.tolist()


@pytest.mark.parametrize("integers", ["onehot", "domain-wall"])
def test_a_whole_scenario_by_runs_reaches_the_contiguous_optimum_in_raw_reads(integers):
    options = {"formulation": "runs", "integers": integers, "raw": True, "reads": 64, "sweeps": 1000, "noise": 0.015}
    result = qslice.solve("builtin:trio-m3", "embedded", **options)
    assert result.objective == qslice.solve("builtin:trio-m3", "exhaustive", contiguous=True).objective
    assert result.sampling["feasible_reads"] > 16


def test_embed_puts_the_formulations_side_by_side(cli, worked):
    (device,) = qslice.embed(worked, topology="pegasus", encoding="penalty", time_limit=1)["devices"]
    blocks, *runs = device["formulations"]
    assert [(row["formulation"], row["integers"]) for row in runs] == [("runs", "onehot"), ("runs", "domain-wall")]
    assert (blocks["formulation"], blocks["whole"]) == ("tuned", device["whole"])
    for row in runs:
        bqm = qslice.compile_qubo(worked, formulation="runs", integers=row["integers"]).bqm
        assert row["variables"] == bqm.num_variables <= row["whole"]["qubits"] < blocks["whole"]["qubits"]


@pytest.mark.parametrize(("slices", "integers"), [(3, "domain-wall"), (5, "onehot")])
def test_a_chip_chooses_how_starts_are_written_and_its_controls_follow(slices, integers):
    cells = [{"name": "only", "shares": {f"s{m}": 1 for m in range(slices)}}]
    kinds = [{"name": f"s{m}", "numerology": 0} for m in range(slices)]
    scenario = qslice.Scenario.from_dict({"grid": {"num_rbs": slices}, "slices": kinds, "cells": cells})
    result = qslice.solve(scenario, "embedded", formulation="runs", reads=4, sweeps=10)
    assert result.sampling["integers"] == integers
    for name, options in controls_of(result):
        assert qslice.solve(scenario, name, **options).sampling["variables"] == result.sampling["variables"]
