"""Progress never goes back, in any call that reports it."""

import pytest

import qslice
from qslice.cli import console
from tests.support import instance

QUICK = {"reads": 2, "sweeps": 20, "pieces": 2}
STUDY = {"scenarios": ["builtin:tiny-idle", "builtin:tiny-twins"], "solvers": [{"name": "heuristic"}]}
CALLS = {
    "controls": lambda **told: qslice.compare(instance("trio-m3"), "neal,heuristic", controls=True, **QUICK, **told),
    "a start": lambda **told: qslice.solve(instance("tiny-idle"), start="reorder", rounds=3, **told),
    "exact": lambda **told: qslice.solve(instance("tiny-idle"), "exact", **told),
    "study": lambda **told: qslice.run_study(STUDY, "out", **told),
}


@pytest.mark.parametrize("name", CALLS)
def test_it_only_rises(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fractions = []
    CALLS[name](progress=lambda fraction, _: fractions.append(fraction))
    assert 0 <= fractions[0] < fractions[-1] <= 1
    assert fractions == sorted(fractions)


def test_the_controls_have_their_part_of_the_bar_from_the_start():
    told = []
    CALLS["controls"](progress=lambda *report: told.append(report))
    before, during = ([done for done, state in told if f"; {label}" in state] for label in ("neal", "uniform"))
    assert max(before) <= 0.5
    assert min(during) >= 0.75


def test_no_command_can_show_a_fall(capfd, monkeypatch):
    monkeypatch.setattr(console, "_LOG_INTERVAL_S", 0)
    with console.progress_bar("work") as progress:
        progress(0.92, "first")
        progress(0.16, "second")
    assert capfd.readouterr().err.count("work: 92%") == 2
