"""minorminer's search for an embedding.

A large search runs in its own process, as minorminer cannot be interrupted, and can overrun its time-out by minutes.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import Any

import minorminer
import networkx as nx

from qslice.core.context import RunContext
from qslice.core.errors import ServiceError

Edges = Sequence[Sequence[int]]
Chains = dict[int, list[int]]
_QUICK_WORK = 1e6  # couplings times qubits; such a search ends within a second or two
_FAILED_PASSES = 4  # that leave as many qubits shared, before a search gives up
_OWN_TIMEOUT_SHARE = 0.7  # leaves it time to finish a pass and hand back the best that it has
_POLL_S = 0.05


def search_chains(size: int, edges: Edges, area: nx.Graph, context: RunContext, **parameters: Any) -> Chains | None:
    """Chains in `area` for the variables 0 to `size` − 1, or None. `parameters` are minorminer's.

    Unless the time runs out, counts of passes bound the search, so its outcome does not depend on the machine.
    """
    if context.should_stop:
        return None
    area, parameters["initial_chains"] = within_one_component(area, parameters.get("initial_chains", {}))
    source = [*edges, *((variable, variable) for variable in range(size))]  # minorminer knows only the nodes of edges
    target = [*area.edges, *((qubit, qubit) for qubit in area)]
    timeout_s = min(_OWN_TIMEOUT_SHARE * context.remaining_s, 1e6)
    parameters |= {"tries": 1, "max_no_improvement": _FAILED_PASSES}
    if len(edges) * len(area) <= _QUICK_WORK:
        return minorminer.find_embedding(source, target, timeout=timeout_s, **parameters) or None
    return _search_apart(json.dumps([source, target, time.time() + timeout_s, parameters]), context)


def within_one_component(area: nx.Graph, chains: Chains) -> tuple[nx.Graph, Chains]:
    """minorminer uses only the largest, and raises on a first chain outside it. Broken parts can cut qubits off."""
    kept = max(nx.connected_components(area), key=len)
    if len(kept) < len(area):
        area = area.copy()
        area.remove_nodes_from([qubit for qubit in area if qubit not in kept])
    return area, {variable: chain for variable, chain in chains.items() if kept.issuperset(chain)}


def _search_apart(task: str, context: RunContext) -> Chains | None:
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as found:
        given.write(task.encode())
        given.seek(0)
        command = [sys.executable, "-P", "-m", __name__]
        with subprocess.Popen(command, stdin=given, stdout=found, stderr=subprocess.DEVNULL) as process:
            try:
                while process.poll() is None:
                    if context.should_stop:
                        return None
                    context.report(0, "searching for an embedding of the whole QUBO")
                    time.sleep(_POLL_S)
            finally:
                process.kill()
        if process.returncode:
            raise ServiceError(f"minorminer's process ended with status {process.returncode}")
        found.seek(0)
        return dict(json.load(found)) or None


def _serve_search() -> None:
    source, target, deadline, parameters = json.load(sys.stdin)
    initial = {int(variable): chain for variable, chain in parameters.pop("initial_chains").items()}
    timeout_s = max(0.1, deadline - time.time())
    chains = minorminer.find_embedding(source, target, timeout=timeout_s, initial_chains=initial, **parameters)
    json.dump(list(chains.items()), sys.stdout)


if __name__ == "__main__":
    _serve_search()
