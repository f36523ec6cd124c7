"""minorminer's search for an embedding. It runs in its own process, as it can overrun its time-out by minutes."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence

from qslice.core.control import Control
from qslice.core.errors import ServiceError

Edges = Sequence[Sequence[int]]
_OWN_TIMEOUT_SHARE = 0.7  # leaves it time to finish a pass and hand back the best that it has
_PATIENCE = 3  # passes that fail to shorten the chains, before it settles
_POLL_S = 0.1


def search_chains(
    size: int, edges: Edges, couplers: Edges, time_limit_s: float, control: Control
) -> dict[int, list[int]] | None:
    """Chains for the variables 0 to `size` − 1, or None if none were found in time."""
    ends_s = control.elapsed_s + time_limit_s
    loops = [(variable, variable) for variable in range(size)]  # so that one without couplings gets a qubit too
    task = json.dumps(
        [[*loops, *edges], couplers, control.next_seed(), time.time() + _OWN_TIMEOUT_SHARE * time_limit_s]
    )
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as found:
        given.write(task.encode())
        given.seek(0)
        command = [sys.executable, "-P", "-m", __name__]
        with subprocess.Popen(command, stdin=given, stdout=found, stderr=subprocess.DEVNULL) as process:
            try:
                while process.poll() is None:
                    if control.elapsed_s >= ends_s:
                        return None
                    control.report(0, "searching for an embedding of the whole QUBO")
                    time.sleep(_POLL_S)
            finally:
                process.kill()
        if process.returncode:
            raise ServiceError(f"minorminer's process ended with status {process.returncode}")
        found.seek(0)
        return dict(json.load(found)) or None


def _search() -> None:
    import minorminer

    edges, couplers, seed, deadline = json.load(sys.stdin)
    timeout_s = max(0.1, deadline - time.time())
    chains = minorminer.find_embedding(
        edges, couplers, random_seed=seed, timeout=timeout_s, chainlength_patience=_PATIENCE
    )
    json.dump(list(chains.items()), sys.stdout)


if __name__ == "__main__":
    _search()
