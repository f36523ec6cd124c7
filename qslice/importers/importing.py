"""A scenario from a table of shares, and a table of links or of sites."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import collector_paused, shortened
from qslice.files.text import inform, warn
from qslice.importers.links.reading import read_links
from qslice.importers.links.weights import Weights
from qslice.importers.shares.checks import ShareTable
from qslice.importers.shares.reading import read_shares
from qslice.importers.shares.rounding import whole_blocks
from qslice.options.declare import takes_options
from qslice.options.problem import Radio, ScenarioOptions
from qslice.options.tables import ImportOptions
from qslice.slicing.files.scenarios import name_from_path
from qslice.slicing.model.nr import NUMEROLOGY_OF_KHZ, carrier_rbs
from qslice.slicing.model.scenario import Band, Scenario, Slice


@takes_options(ImportOptions)
@collector_paused()
def import_tables(
    shares: str | os.PathLike[str], *, slices: Mapping[str, int], name: str | None = None, **options: Any
) -> Scenario:
    """A scenario from a table of shares and a table of links or of sites, as `qslice import` makes it.

    Give the band as `rbs` or `bandwidth`, and the cells that interfere as `links` or `sites`. How each table was
    read is logged to "qslice", at the level INFO.

    Args:
        shares: The path of a table, in CSV or .xlsx, of each slice's share of each cell.
        slices: Each slice's name and its subcarrier spacing in kHz.
        name: The scenario's name. By default it is that of the file of shares.
        **options: The command's flags, with underscores. They are listed below.

    Raises:
        InputError: If a table is not understood. The message names the file, the line and the cause.

    Example:
        >>> import pathlib, tempfile, qslice
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "shares.csv")
        ...     _ = path.write_text("cell,iot,video\\nnorth,20,32\\nsouth,12,24")
        ...     scenario = qslice.import_tables(path, slices={"iot": 15, "video": 30}, bandwidth=10)
        >>> scenario.shares.tolist()
        [[20, 32], [12, 24]]
    """
    if not isinstance(shares, str | os.PathLike):
        raise InputError(f"shares: expected a path, not {type(shares).__name__}; Scenario.from_graph takes a DataFrame")
    path, checked, slice_list = Path(shares), ImportOptions.from_dict(options), _slices(slices)
    band, slice_names = _band(checked, slice_list), [item.name for item in slice_list]
    table = read_shares(path, slice_names, band.num_rbs * band.num_slots, checked)
    rbs = whole_blocks(path, table, slice_list, band, checked.bandwidth)
    cells: list[dict[str, Any]] = [
        {"name": cell, "shares": {key: share for key, share in zip(slice_names, row, strict=True) if share}}
        for cell, row in zip(table.cells, rbs.tolist(), strict=True)
    ]
    weights = read_links(checked.links, table.cells, checked) if checked.links else {}
    if checked.sites:
        cells, weights = _on_sites(path, table, cells, weights, checked.sites, checked)
    elif not checked.links and len(cells) > 1:
        inform(path, "without --links or --sites, no cell interferes with another")
    with located(path):
        data = {
            "name": name or name_from_path(path),
            "grid": band,
            "slices": slice_list,
            "cells": cells,
            "links": link_entries([cell["name"] for cell in cells], weights),
        }
        scenario = Scenario.from_dict(data)
    return with_problem_options(scenario, checked)


def _on_sites(
    path: Path,
    table: ShareTable,
    cells: list[dict[str, Any]],
    weights: Weights,
    sites_path: Path,
    options: ImportOptions,
) -> tuple[list[dict[str, Any]], Weights]:
    """The `cells` that have a site, with their places, and the links between them. `path` is that of the shares."""
    # These load SciPy, which plain tables do not need.
    from qslice.importers.sites.networks import given_links, lay_out, link_sites, match_sites
    from qslice.importers.sites.reading import read_sites

    sites = read_sites(sites_path, options.sites_sheet, "--sites-sheet", options)
    with located(path):
        rows = match_sites(table, sites, sites_path, options.drop_unplaced)
    places = lay_out(sites_path, [row for row in rows if row], sites.in_degrees)
    if unplaced := [cell for cell, row in zip(table.cells, rows, strict=True) if not row]:
        warn(path, f"passing over {len(unplaced):,} cell(s) without a site, such as {unplaced[0]!r}")
    if idle := len(sites.rows) - len(places.rows):
        inform(sites_path, f"passing over {idle:,} cell(s) that have no row in {path}")
    placed = (cell for cell, row in zip(cells, rows, strict=True) if row)
    cells = [cell | keys for cell, keys in zip(placed, places.cell_keys(), strict=True)]
    if options.links:
        index = {old: new for new, old in enumerate(cell for cell, row in enumerate(rows) if row)}
        weights = {(index[a], index[b]): weight for (a, b), weight in weights.items() if a in index and b in index}
        weights = given_links(sites_path, places, weights, options)
    else:
        weights = link_sites(sites_path, places, path_loss_exponent(options), options)
    return cells, weights


def link_entries(names: Sequence[str], weights: Weights) -> list[tuple[Any, ...]]:
    """Without a weight of 1, as such links are far quicker to check."""
    return [
        (names[one], names[other]) if weight == 1 else (names[one], names[other], weight)
        for (one, other), weight in weights.items()
    ]


def with_problem_options(scenario: Scenario, options: ScenarioOptions) -> Scenario:
    return scenario.with_options(**{name: getattr(options, name) for name in ScenarioOptions.model_fields})


def path_loss_exponent(options: ScenarioOptions) -> float:
    return options.model_dump()["path_loss_exponent"] or Radio().path_loss_exponent


def _slices(spacings_khz: Mapping[str, int]) -> list[Slice]:
    if not isinstance(spacings_khz, Mapping) or not spacings_khz:
        raise InputError(f"slices: should map each name to its spacing in kHz, not {shortened(spacings_khz)}")
    limits.check_limit(len(spacings_khz), limits.MAX_SLICES, "slices")
    slices = []
    for name, khz in spacings_khz.items():
        with located(f"slice {shortened(name)}"):
            if khz not in list(NUMEROLOGY_OF_KHZ):
                known = ", ".join(map(str, NUMEROLOGY_OF_KHZ))
                raise InputError(f"should have a spacing of {known} kHz, not {shortened(khz)}")
            slices.append(Slice.from_dict({"name": name, "numerology": NUMEROLOGY_OF_KHZ[khz]}))
    return slices


def _band(options: ImportOptions, slices: list[Slice]) -> Band:
    num_rbs = options.rbs
    if options.bandwidth is not None:
        spacing_khz = 15 * 2 ** min(item.numerology for item in slices)
        try:
            (chosen, num_rbs), *others = carrier_rbs(options.bandwidth, spacing_khz).items()
        except InputError as error:
            raise InputError(f"--bandwidth: {error}; --rbs takes any number of base RBs") from None
        remarks = [f" In {name} it has {rbs}: for that, use --rbs {rbs}." for name, rbs in others]
        remarks += [" Give --carrier-ghz: its default is in FR1."] if chosen != "FR1" else []
        carrier = f"{options.bandwidth:g} MHz at {spacing_khz} kHz"
        logging.getLogger("qslice").info("%s has %d RBs in %s.%s", carrier, num_rbs, chosen, "".join(remarks))
    return Band.from_dict({"num_rbs": num_rbs, "num_slots": options.slots})
