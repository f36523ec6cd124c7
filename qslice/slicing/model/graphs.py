"""The cells and links of a scenario, from a networkx graph and from shares in a dictionary or a DataFrame."""

import logging
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from qslice.core import limits
from qslice.core.errors import InputError, unknown
from qslice.core.validation import shortened
from qslice.slicing.model.parts import MAX_LINK_WEIGHT

_PLACE_KEYS = ("x_m", "y_m", "azimuth_deg")


def graph_data(graph: Any, slices: Any, shares: Any, weight: str | None) -> dict[str, Any]:
    """`slices`, `cells` and `links`, as in a scenario file. The arguments are those of `Scenario.from_graph`."""
    if not (callable(getattr(graph, "nodes", None)) and callable(getattr(graph, "edges", None))):
        raise InputError(f"graph: should be a networkx graph, not {type(graph).__name__}")
    limits.check_limit(len(graph), limits.MAX_CELLS, "cells")
    limits.check_limit(graph.number_of_edges(), limits.MAX_LINKS, "links")
    if not isinstance(slices, Mapping):
        raise InputError(f"slices: should be a dictionary, not {shortened(slices)}")
    if shares is None:
        shares = {node: table for node, table in graph.nodes(data="shares") if table is not None}
    elif hasattr(shares, "columns") and hasattr(shares, "index"):
        shares = _frame_shares(shares, graph, slices)
    if not isinstance(shares, Mapping):
        raise InputError(f"shares: should be a dictionary or a DataFrame, not {shortened(shares)}")
    for node in shares:
        if node not in graph:
            raise InputError(f"shares: {shortened(node)} is not a node of the graph")
    for node in graph:
        if node not in shares:
            raise InputError(f"shares: the node {shortened(node)} has none; give {{}} for an empty cell")
    return {
        "slices": [
            {"name": key, **(entry if isinstance(entry, Mapping) else {"numerology": entry})}
            for key, entry in slices.items()
        ],
        "cells": [
            {"name": str(node), "shares": shares[node], **{key: known[key] for key in _PLACE_KEYS if key in known}}
            for node, known in graph.nodes(data=True)
        ],
        "links": _links(graph, weight),
    }


def _links(graph: Any, weight: str | None) -> list[tuple[Any, ...]]:
    """A call without `weight` never fails on an attribute: a graph may have "weight" for a purpose of its own."""
    if weight != "auto":
        links = _weighted_links(graph, weight)
        if links and weight is not None and not any(weight in attributes for *_, attributes in graph.edges(data=True)):
            raise InputError(f"weight: no edge has the attribute {shortened(weight)}")
        return links
    try:
        links = _weighted_links(graph, "weight")
    except InputError as error:
        logging.getLogger("qslice").warning("from_graph: using none of the edges' 'weight' attributes. %s", error)
        return _weighted_links(graph, None)
    if any(value != 1 for *_, value in links):
        logging.getLogger("qslice").warning(
            "from_graph: the edges' 'weight' attributes weigh the links; weight='weight' confirms it, and "
            "weight=None gives every link 1"
        )
    return links


def _weighted_links(graph: Any, attribute: str | None) -> list[tuple[Any, ...]]:
    links: list[tuple[Any, ...]] = []
    weights: dict[frozenset[Any], float] = {}
    for one, other, attributes in graph.edges(data=True):
        value = attributes.get(attribute, 1)
        if not (isinstance(value, Real) and 0 < float(value) <= MAX_LINK_WEIGHT):
            cause = f"its {attribute} should be a positive number up to {MAX_LINK_WEIGHT:g}, not {shortened(value)}"
        elif (earlier := weights.setdefault(frozenset((one, other)), float(value))) != float(value):
            cause = f"it has two weights, {earlier:g} and {float(value):g}"
        else:
            links.append((str(one), str(other), float(value)))
            continue
        raise InputError(f"graph: the edge {shortened((one, other))}: {cause}; weight=None gives every link 1")
    return links


def _frame_shares(frame: Any, graph: Any, slices: Collection[str]) -> dict[Any, dict[str, Any]]:
    """Only methods of the DataFrame are used, so pandas need not be installed."""
    if frame.index.nlevels > 1 and "slice" in frame.index.names:
        frame = frame.reset_index()
    if not frame.columns.is_unique:
        raise InputError(f"shares: the column {shortened(frame.columns[frame.columns.duplicated()][0])} is repeated")
    columns = set(frame.columns)
    if {"cell", "slice", "share"} <= columns:
        if frame.duplicated(["cell", "slice"]).any():
            cell, name = frame.loc[frame.duplicated(["cell", "slice"]), ["cell", "slice"]].iloc[0]
            raise InputError(f"shares: cell {shortened(cell)} is listed twice for slice {shortened(name)}")
        frame = frame.pivot(index="cell", columns="slice", values="share")
        for name in frame.columns.difference(list(slices)):
            raise InputError(f"shares: {unknown('slice', name, slices)}")
    elif columns.isdisjoint(slices) and set(frame.index) <= set(slices):
        frame = frame.T
    node_named = {str(node): node for node in graph}  # a table from a file has text where a graph may have numbers
    others = [column for column in frame.columns if column not in slices]
    naming = [column for column in others if column == "cell" or set(map(str, frame[column])) == set(node_named)]
    if naming and (frame.index.name is None or "cell" in naming):  # a default index must not pass for the nodes
        frame = frame.set_index(column := "cell" if "cell" in naming else naming[0])
        others.remove(column)
    for name in slices if others else ():
        if name not in frame.columns:
            raise InputError(f"shares: the DataFrame has no column {name!r}; it has {shortened(list(frame.columns))}")
    nodes = [label if label in graph else node_named.get(str(label), label) for label in frame.index]
    if others:
        logging.getLogger("qslice").warning("from_graph: ignoring the column(s) %s of the shares", shortened(others))
    values = frame.drop(columns=others).astype(object)
    shares: dict[Any, dict[str, Any]] = {}
    for node, row in zip(nodes, values.where(values.notna(), 0).to_dict("records"), strict=True):
        if node in shares:
            raise InputError(f"shares: the node {shortened(node)} is listed twice")
        shares[node] = {name: share for name, share in row.items() if share != 0}
    return shares
