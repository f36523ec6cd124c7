"""A finished run's answer survives a closed pipe, a scheduler's signal and a folder that went away."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

import qslice
from qslice.slicing.solvers import heuristic

TINY = "builtin:tiny-idle"


def before_proposing(monkeypatch, action):
    propose = heuristic.propose
    monkeypatch.setattr(heuristic, "propose", lambda *given: [action(), propose(*given)][1])


@pytest.mark.parametrize("flags", [(), ("--json",)])
@pytest.mark.parametrize("command", [("solve", "--solver"), ("compare", "--solvers")], ids=lambda words: words[0])
def test_files_are_written_though_the_reader_has_left(cli, monkeypatch, command, flags):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        outcome = cli(*command, "heuristic", TINY, "--out", "r.json", "--plot", "r.svg", *flags)
    assert (outcome.status, outcome.err, sorted(os.listdir())) == (0, "", ["r.json", "r.svg"])


def test_sigterm_keeps_the_best_so_far(cli, monkeypatch):
    before_proposing(monkeypatch, lambda: signal.raise_signal(signal.SIGTERM))
    assert cli("solve", TINY, "--solver", "heuristic", "--out", "r.json").status == 0
    assert qslice.load_result("r.json").stopped_by == "interrupt"
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_what_cannot_be_written_goes_to_the_working_directory(cli, monkeypatch):
    Path("gone").mkdir()
    Path("rescued-r.json").write_text("an earlier one")
    before_proposing(monkeypatch, lambda: shutil.rmtree("gone"))
    outcome = cli("solve", TINY, "--solver", "heuristic", "--out", "gone/r.json", "--plot", "gone/r.svg")
    assert (outcome.status, "rescued1-r.json" in outcome.err, "rescued-r.svg" in outcome.err) == (1, True, True)
    assert qslice.load_result("rescued1-r.json").feasible
    assert Path("rescued-r.json").read_text() == "an earlier one"


@pytest.mark.parametrize(
    "words",
    [
        ("solve", TINY, "--out", "r.xlsx"),
        ("solve", TINY, "--out", "r.TOML"),
        ("solve", TINY, "--samples", "reads.csv"),
        ("score", TINY, TINY, "--out", "r.png"),
        ("compare", TINY, "--out", "all.xlsx"),
        ("tune", TINY, "--table", "points.xlsx"),
        ("tune", TINY, "--out", "settings.yaml"),
        ("generate", "--out", "scenario.parquet"),
    ],
    ids=" ".join,
)
def test_an_ending_that_names_another_format_is_refused_before_the_run(cli, words):
    outcome = cli(*words)
    assert (outcome.status, "this is saved as" in outcome.err, os.listdir()) == (2, True, [])


def test_a_sampler_that_never_answers_replaces_no_result(cli):
    Path("broken.py").write_text(
        "import dimod\nclass Sampler(dimod.RandomSampler):\n    sample = lambda *_, **__: 1 / 0"
    )
    Path("r.json").write_text("an earlier one")
    outcome = cli("solve", TINY, "--solver", "broken.py:Sampler", "--out", "r.json")
    assert (outcome.status, "ZeroDivisionError" in outcome.err) == (1, True)
    assert Path("r.json").read_text() == "an earlier one"


def test_sigterm_sent_twice_at_once_is_one_request(cli, monkeypatch):
    before_proposing(monkeypatch, lambda: [signal.raise_signal(signal.SIGTERM) for _ in range(2)])
    assert cli("solve", TINY, "--solver", "heuristic", "--out", "r.json").status == 0
    assert qslice.load_result("r.json").stopped_by == "interrupt"


@pytest.mark.parametrize(("signals", "status", "files"), [(1, 0, ["r.json"]), (2, 130, [])])
def test_only_a_second_interrupt_stops_the_saving(cli, monkeypatch, signals, status, files):
    monkeypatch.setattr(os, "fsync", lambda _: [signal.raise_signal(signal.SIGINT) for _ in range(signals)])
    assert (cli("solve", TINY, "--solver", "heuristic", "--out", "r.json").status, os.listdir()) == (status, files)
