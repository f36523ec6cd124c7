"""Seeded scenarios, on a built-in layout or on a table of sites."""

import logging
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qslice.core import limits
from qslice.core.arrays import Ints
from qslice.importers.importing import link_entries, path_loss_exponent, with_problem_options
from qslice.options.declare import takes_options
from qslice.options.generate import Recipe
from qslice.slicing.files.scenarios import name_from_path
from qslice.slicing.model.layouts import layout_links, random_shares
from qslice.slicing.model.placing import placeable_shares
from qslice.slicing.model.scenario import Scenario


class _Network(NamedTuple):
    """Cells without their shares, and links, as in a scenario."""

    name: str
    cells: list[dict[str, Any]]
    links: list[tuple[Any, ...]]


@takes_options(Recipe)
def generate(layout: str = "paper", **options: Any) -> Scenario:
    """A scenario with seeded random shares, as `qslice generate` makes it.

    By default it has the paper's five cells, three slices and 50 RBs. With `sites`, the cells and their weighted
    links come from a table of coordinates. Under rules, a cell whose
    shares cannot be placed gives blocks of its largest share to its other slices, or else gives them up.

    Args:
        layout: The network: "paper", "full" (every two of `cells` cells are linked), or "hex" (`rings` rings of
            sites with three sectors each).
        **options: The command's flags, with underscores. They are listed below.

    Example:
        >>> import qslice
        >>> qslice.generate("hex", rings=1, rbs=52, seed=3).shape  # cells, slots, base RBs
        (21, 1, 52)
    """
    recipe = Recipe.from_dict({"layout": layout, **options})
    return _with_shares(_network(recipe), recipe)


def generate_in_series(recipe: Recipe) -> Scenario:
    """As `generate`, but a table of sites is read once for a run of recipes that differ only in their seeds."""
    if recipe.sites is None or not recipe.sites.is_file():
        return _with_shares(_network(recipe), recipe)
    status = recipe.sites.stat()
    version = status.st_ino, status.st_size, status.st_mtime_ns
    return _with_shares(_last_network(recipe.model_copy(update={"seed": 0}), version), recipe)


@lru_cache(maxsize=1)
def _last_network(recipe: Recipe, file_version: object) -> _Network:
    return _network(recipe)


def _network(recipe: Recipe) -> _Network:
    if recipe.sites is None:
        cells = [{"name": f"c{number}"} for number in range(recipe.num_cells)]
        links = [(f"c{low}", f"c{high}") for low, high in layout_links(recipe)]
        return _Network(f"{recipe.layout}{len(cells)}", cells, links)
    # These load SciPy, which the built-in layouts do not need.
    from qslice.importers.sites.networks import lay_out, link_sites
    from qslice.importers.sites.reading import read_sites

    sites = read_sites(recipe.sites, recipe.sheet, "--sheet", recipe)
    limits.check_limit(len(sites.rows) * recipe.slots * recipe.rbs, limits.MAX_GRID_RBS, "base RBs")
    names, places = sites.names(), lay_out(recipe.sites, sites.rows, sites.in_degrees)
    return _Network(
        f"{name_from_path(recipe.sites).removesuffix('.csv')[:100]}-{len(names)}",
        [{"name": name, **keys} for name, keys in zip(names, places.cell_keys(), strict=True)],
        link_entries(names, link_sites(recipe.sites, places, path_loss_exponent(recipe), recipe)),
    )


def _with_shares(network: _Network, recipe: Recipe) -> Scenario:
    rng = np.random.default_rng(recipe.seed)
    names = [f"scs{15 * 2**numerology}" for numerology in range(recipe.slices)]
    changed = [key for key in ("rbs", "slots", "load") if getattr(recipe, key) != Recipe.model_fields[key].default]
    parts = [network.name, f"m{recipe.slices}", *(f"{key}{getattr(recipe, key):g}" for key in changed)]
    data = {
        "name": "-".join([*parts, f"seed{recipe.seed}"]),
        "grid": {"num_rbs": recipe.rbs, "num_slots": recipe.slots},
        "slices": [{"name": name, "numerology": numerology} for numerology, name in enumerate(names)],
    }
    repeats = recipe.slots if recipe.contiguous else 1  # every slot is then the same
    drawn = recipe.model_copy(update={"slots": recipe.slots // repeats})
    shares = [[repeats * share for share in random_shares(drawn, rng)] for _ in network.cells]
    if recipe.contiguous or recipe.guard_rbs or recipe.reserve:
        empty = with_problem_options(Scenario.from_dict(data | {"cells": network.cells}), recipe)
        shares = _placeable(empty, np.array(shares)).tolist()
    cells = [
        cell | {"shares": dict(zip(names, own, strict=True))} for cell, own in zip(network.cells, shares, strict=True)
    ]
    return with_problem_options(Scenario.from_dict(data | {"cells": cells, "links": network.links}), recipe)


def _placeable(scenario: Scenario, wanted: Ints) -> Ints:
    shares = placeable_shares(scenario, wanted)
    if num_short := int((shares.sum(axis=1) < wanted.sum(axis=1)).sum()):
        load = shares.sum() / np.prod(scenario.shape)
        logging.getLogger("qslice").warning(
            f"qslice: the rules leave less room than the load asks for in {num_short:,} cell(s); the load is {load:.1%}"
        )
    return shares
