import pytest

import qslice
from qslice.report.canvas import render_figure
from qslice.slicing.plots.allocations import draw_allocations
from tests.support import WORKED, WORKED_ALLOCATION, runs


def drawn(scenario, count=1, **options):
    return draw_allocations(
        scenario, {f"r{n}": qslice.solve(scenario, "random", seed=n, **options) for n in range(count)}
    )


def grids(figure):
    return [axes for axes in figure.axes if axes.images]


def test_the_picture_is_the_allocation(worked):
    (axes,) = grids(draw_allocations(worked, {"mine": qslice.score(worked, WORKED_ALLOCATION)}))
    assert axes.images[0].get_array().tolist() == [[0, 0, 0, 0, 1, 1, 2, 2, 2, 2], [0, 0, 0, 0, 0, 0, 2, 2, 2, 2]]


def test_an_unaligned_run_on_an_aligned_scenario_is_drawn():
    assert len(grids(drawn(qslice.generate().with_options(aligned=True), aligned=False))) == 1


def test_what_is_too_large_to_show_is_cropped_and_says_so():
    panels = grids(drawn(qslice.generate("hex", rings=11, slots=30, rbs=20, slices=1), count=1))
    assert panels[0].images[0].get_array().shape == (1000, 560)
    assert (panels[0].get_ylabel(), panels[0].get_xlabel()[-18:]) == (
        "the first 1,000 of 1,191 cells",
        "the first 28 of 30",
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("options", "count"), [({"load": 0}, 1), ({"layout": "hex", "slots": 2, "load": 0.7}, 5)])
def test_empty_and_crowded_figures_render(options, count):
    figure = drawn(qslice.generate(rbs=12, **options), count)
    assert len(grids(figure)) == count
    assert render_figure(figure, "png")


def test_names_stay_text():
    name = r"_$\nosuchcommand$"
    scenario = qslice.Scenario.from_dict(
        WORKED
        | {"name": name, "slices": [{"name": name, "numerology": 0}], "cells": [{"name": name, "shares": {name: 3}}]}
        | {"links": []}
    )
    assert render_figure(drawn(scenario), "svg").decode().count("nosuchcomm") == 3


def test_reserved_rbs_and_the_guards_that_they_do_not_provide_are_marked():
    scenario = qslice.Scenario.from_dict(WORKED | {"grid": {"num_rbs": 15}, "cells": WORKED["cells"][:1], "links": []})
    plan = runs(("north", "iot", 0, 0, 4), ("north", "video", 0, 7, 2), ("north", "control", 0, 11, 4))
    reserve = ["9:1", {"start": 0, "length": 2, "slices": ["video"]}]
    figure = qslice.plot(scenario, qslice.score(scenario, plan, guard_rbs=2, reserve=reserve))
    marked = [
        [tuple(path.get_extents().intervalx) for path in marks.get_paths()]
        for marks in figure.subfigs[0].axes[0].collections[-3:]
    ]
    assert marked == [[(4, 6), (10, 11)], [(9, 10)], [(0, 2)]]
    keys = [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()]
    assert keys[-3:] == ["guard", "reserved", "reserved for some slices"]
