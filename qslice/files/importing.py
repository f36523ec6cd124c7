"""A scenario from a table of shares, and a table of links or of sites."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, located
from qslice.core.validation import collector_paused, shortened
from qslice.files.link_tables import read_links
from qslice.files.link_weights import Weights
from qslice.files.share_rounding import whole_blocks
from qslice.files.share_tables import read_shares
from qslice.files.text import inform, warn
from qslice.options.declare import takes_options
from qslice.options.problem import ProblemOptions, Radio
from qslice.options.tables import ImportOptions
from qslice.slicing.files.scenarios import name_from_path
from qslice.slicing.model.nr import NUMEROLOGY_OF_KHZ, carrier_rbs
from qslice.slicing.model.scenario import Band, Scenario, Slice


@takes_options(ImportOptions)
@collector_paused()
def import_tables(
    shares: str | os.PathLike[str], *, slices: Mapping[str, int], name: str | None = None, **options: Any
) -> Scenario:
    """A scenario from a table of `shares`, in CSV or .xlsx, as `qslice import` makes it.

    `slices` maps each name to its subcarrier spacing in kHz. Give `rbs` or `bandwidth`, and `links` or `sites`.
    How each table was read is logged to "qslice", at the level INFO. Raises InputError with the file, the line and
    the cause.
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
        # These load SciPy, which plain tables do not need.
        from qslice.files.site_networks import given_links, lay_out, link_sites, match_sites
        from qslice.files.site_tables import read_sites

        sites = read_sites(checked.sites, checked.sites_sheet, "--sites-sheet", checked)
        with located(path):
            rows = match_sites(table, sites, checked.sites, checked.drop_unplaced)
        places = lay_out(checked.sites, [row for row in rows if row], sites.in_degrees)
        if unplaced := [cell for cell, row in zip(table.cells, rows, strict=True) if not row]:
            warn(path, f"passing over {len(unplaced):,} cell(s) without a site, such as {unplaced[0]!r}")
        if idle := len(sites.rows) - len(places.rows):
            inform(checked.sites, f"passing over {idle:,} cell(s) that have no row in {path}")
        placed = (cell for cell, row in zip(cells, rows, strict=True) if row)
        cells = [cell | keys for cell, keys in zip(placed, places.cell_keys(), strict=True)]
        if checked.links:
            index = {old: new for new, old in enumerate(cell for cell, row in enumerate(rows) if row)}
            weights = {(index[a], index[b]): weight for (a, b), weight in weights.items() if a in index and b in index}
            weights = given_links(checked.sites, places, weights, checked)
        else:
            weights = link_sites(checked.sites, places, path_loss_exponent(checked), checked)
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


def link_entries(names: Sequence[str], weights: Weights) -> list[tuple[Any, ...]]:
    """Without a weight of 1, as such links are far quicker to check."""
    return [
        (names[one], names[other]) if weight == 1 else (names[one], names[other], weight)
        for (one, other), weight in weights.items()
    ]


def with_problem_options(scenario: Scenario, options: ProblemOptions) -> Scenario:
    return scenario.with_options(**{name: getattr(options, name) for name in ProblemOptions.model_fields})


def path_loss_exponent(options: ProblemOptions) -> float:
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
