"""The path to a D-Wave annealer: embedding, scaling, sampling and unembedding. It needs the extra `dwave`."""

from importlib.util import find_spec

from qslice.core.errors import InputError

if not all(map(find_spec, ("minorminer", "dwave.graphs", "dwave.cloud", "dwave.system"))):
    raise InputError("embed, embedded, qpu and hybrid need D-Wave's libraries: pip install 'qslice[dwave]'")
