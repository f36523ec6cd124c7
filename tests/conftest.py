import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

import qslice
from qslice.cli.main import main
from tests.support import WORKED

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_dwave_account(monkeypatch, tmp_path_factory):
    """Hide any real configuration, and point Ocean at a closed loopback port, so that no test can reach D-Wave."""
    for name in [name for name in os.environ if name.startswith("DWAVE_")]:
        monkeypatch.delenv(name)
    empty = tmp_path_factory.getbasetemp() / "empty-dwave.conf"
    empty.touch()
    monkeypatch.setenv("DWAVE_CONFIG_FILE", str(empty))
    for name in ("DWAVE_API_ENDPOINT", "DWAVE_METADATA_API_ENDPOINT", "DWAVE_LEAP_API_ENDPOINT"):
        monkeypatch.setenv(name, "http://127.0.0.1:9/")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def worked():
    return qslice.Scenario.from_dict(WORKED)
