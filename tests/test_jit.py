"""That the kernels' cache saves compiling, and that no damage to it ends a run or changes an answer."""

import errno
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from qslice.core.jit import kernel


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def new_kernel():
    """As a new process would have it."""

    def first_doubled(values):
        return 2 * values[0]

    return kernel()(first_doubled)


def is_read_from_cache():
    doubled = new_kernel()
    assert doubled(np.array([21])) == 42
    return bool(doubled.stats.cache_hits)


def with_a_hole(content):
    middle = len(content) // 3
    return content[:middle] + bytes(64) + content[middle + 64 :]


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[: len(content) // 2], with_a_hole])
def test_a_damaged_file_is_compiled_again_and_replaced(cache, ending, damage):
    assert not is_read_from_cache()
    (path,) = cache.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert [is_read_from_cache(), is_read_from_cache()] == [False, True]


def test_a_full_disk_only_loses_the_cache(cache, monkeypatch):
    monkeypatch.setattr(os, "replace", full_disk)
    assert [is_read_from_cache(), is_read_from_cache()] == [False, False]
    assert not [path for path in cache.rglob("*") if path.is_file()]


def test_code_for_other_types_is_never_loaded(cache, monkeypatch):
    """The disk fills between the index and the data, so the new index names the old data."""
    assert new_kernel()(np.array([0.25])) == 0.5
    next(cache.rglob("*.nbi")).write_bytes(b"")
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: full_disk() if new.endswith("nbc") else replace(old, new))
    assert [is_read_from_cache(), is_read_from_cache()] == [False, False]


def test_compiling_is_announced_and_uses_up_no_time_limit(tmp_path):
    code = "import dimod, gc, qslice; bqm = dimod.generators.ran_r(1, 4);"
    code += (
        "print(qslice.VectorSampler().sample(bqm, num_sweeps=10, time_limit=0.5).info['num_sweeps'], gc.isenabled())"
    )
    settings = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True}
    first, second = (subprocess.run([sys.executable, "-c", code], **settings) for _ in range(2))
    assert (first.stdout.split(), first.stderr.count("compiling"), second.stderr) == (["10", "True"], 1, "")
